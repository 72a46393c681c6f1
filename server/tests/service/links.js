// Every address here is on loopback. 127.0.0.2 plays the public site, and 127.0.0.1 the machine that must be kept out of reach.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { connect, createServer as createTcpServer } from 'node:net';
import { expect, onTestFinished, test } from 'vitest';
import { listen, serve } from '../../../tests/support/server.js';
import { privateAuthority } from '../../../tests/support/tls.js';

const PUBLIC = '127.0.0.2';

export default (start) => {
  async function setUp(handle, table = {}) {
    const inside = await serve((_request, response) => response.end('internal'));
    const site = createServer((request, response) => handle(request, response, inside));
    // One port on both addresses, so that only the address decides where a request lands.
    await once(site.listen(inside.port, PUBLIC), 'listening');
    onTestFinished(() => site.close().closeAllConnections());
    const answers = { 'site.test': [[PUBLIC]], 'inside.test': [['127.0.0.1']] };
    const asked = [];
    const resolve = async (name) => {
      asked.push(name);
      if (!answers[name]) throw Object.assign(new Error('no such name'), { code: 'ENOTFOUND' });
      return answers[name].length > 1 ? answers[name].shift() : answers[name][0];
    };
    const prepare = ({ urlGuard }) => Object.assign(urlGuard, { resolve });
    const server = await start({ ...table, fetch: { allow: [PUBLIC], ...table.fetch } }, { prepare });
    const submit = (url, more) =>
      server.send('POST', '/jobs', { json: { url: url.replace('PORT', inside.port), ...more } });
    return { server, inside, answers, asked, submit, fetched: (url, more) => server.rinsed(submit(url, more)) };
  }

  test('a link is fetched through redirects, and named as the site names it', async () => {
    const { server, fetched } = await setUp(({ url, headers }, response) => {
      if (url === '/old') return response.writeHead(302, { location: '/a%20b.odt' }).end();
      if (url === '/named') response.setHeader('content-disposition', `attachment; filename*=UTF-8''%C3%9C.doc`);
      return response.end(`from ${headers.host.split(':')[0]} ${headers.authorization}`);
    });
    const job = await fetched('http://user:word@site.test:PORT/old', { Private: true, maxsizemb: 3 });
    expect(job).toMatchObject({ pdfname: 'a b-odt-rinsed.pdf', private: true, maxsizemb: 3 });
    expect(job.name).toMatch(/^http:\/\/site\.test:\d+\/old$/);
    expect((await server.get(`/jobs/${job.uuid}/rinsed`)).text).toBe('%PDF-safe from site.test Basic dXNlcjp3b3Jk');
    expect((await fetched('http://site.test:PORT/named')).pdfname).toBe('Ü-doc-rinsed.pdf');
  });

  test('a site may write its headers in UTF-8 or in Latin-1', async () => {
    const { fetched } = await setUp(({ url, socket }, response) => {
      const answer = (head, encoding) => socket.end(`HTTP/1.1 ${head}\r\nContent-Length: 1\r\n\r\nx`, encoding);
      if (url === '/moved') answer('302 Found\r\nLocation: /Bücher.odt', 'utf8');
      else if (url === '/B%C3%BCcher.odt') response.end('x');
      else if (url === '/utf8' || url === '/latin1') {
        answer('200 OK\r\nContent-Disposition: attachment; filename="Bücher.odt"', url.slice(1));
      } else response.writeHead(404).end();
    });
    for (const path of ['moved', 'utf8', 'latin1']) {
      expect((await fetched(`http://site.test:PORT/${path}`)).pdfname, path).toBe('Bücher-odt-rinsed.pdf');
    }
  });

  test('a link’s password may have a bare %', async () => {
    const { server, fetched } = await setUp(({ headers }, response) => response.end(headers.authorization));
    const { uuid } = await fetched('http://a%40b:100%@site.test:PORT/');
    expect((await server.get(`/jobs/${uuid}/rinsed`)).text).toBe(`%PDF-safe Basic ${btoa('a@b:100%')}`);
  });

  test('a URL that shows a local address is refused at once', async () => {
    const { inside, submit } = await setUp(() => {});
    const hosts = [
      '127.0.0.1',
      '2130706433',
      '0x7f.1',
      '127.1',
      '[::1]',
      '[::ffff:127.0.0.1]',
      'localhost',
      'a.LOCALHOST.',
      'site.test@127.0.0.1',
    ];
    for (const url of [
      ...hosts.map((host) => `http://${host}:PORT/`),
      'file:///dev/null',
      'ftp://site.test/',
      'site.test/a',
    ]) {
      expect([url, (await submit(url)).status]).toEqual([url, 400]);
    }
    expect(inside.connections()).toBe(0);
  });

  test('a name, a redirect or a changed answer does not lead inside', async () => {
    const { inside, answers, asked, fetched } = await setUp(({ url }, response, { port }) => {
      const location = decodeURIComponent(url.slice(1)).replace('SAME', port);
      return location ? response.writeHead(307, { location }).end() : response.end('outside');
    });
    answers['mixed.test'] = [[PUBLIC, '127.0.0.1']];
    answers['turning.test'] = [[PUBLIC], ['127.0.0.1']];
    answers['once.test'] = [[PUBLIC], ['127.0.0.1']];
    const via = (host, target) => `http://${host}:PORT/${encodeURIComponent(target)}`;
    const urls = [
      'http://inside.test:PORT/',
      'http://mixed.test:PORT/',
      via('site.test', 'http://127.0.0.1:SAME/'),
      via('site.test', 'http://inside.test:SAME/'),
      via('turning.test', '/'),
    ];
    for (const url of urls)
      expect([url, (await fetched(url)).error]).toEqual([url, expect.stringContaining('private or local')]);
    expect((await fetched(via('site.test', 'file:///dev/null'))).errorcode).toBe('FETCH_FAILED');
    // The address that was checked is the one that is used: the name is not looked up a second time.
    expect((await fetched('http://once.test:PORT/')).state).toBe('done');
    expect([asked.filter((name) => name === 'once.test').length, inside.connections()]).toEqual([1, 0]);
  });

  test('the operator can allow local addresses, or turn links off', async () => {
    const { server, fetched } = await setUp(() => {}, { fetch: { allow: ['127.0.0.0/8'] } });
    expect((await fetched('http://inside.test:PORT/')).state).toBe('done');
    const { create } = await privateAuthority();
    const untrusted = await serve((_request, response) => response.end('x'), create);
    expect((await fetched(`https://${untrusted.host}/`)).error).toContain('SELF_SIGNED');
    await server.stop();
    const closed = await setUp(() => {}, { fetch: { enabled: false } });
    expect((await closed.submit('http://site.test:PORT/')).json.error).toContain('does not fetch links');
  });

  test('a site that fails, loops, stalls or sends too much fails only its job', async () => {
    const { fetched } = await setUp(({ url }, response) => {
      if (url === '/loop') response.writeHead(302, { location: '/loop' }).end();
      if (url === '/missing') response.writeHead(404).end();
      if (url === '/stall') response.write('x');
      if (url === '/cut') response.writeHead(200, { 'content-length': 9 }).write('x', () => response.destroy());
      if (url === '/announced') response.writeHead(200, { 'content-length': 9e9 }).write('x');
      if (url === '/endless') response.write(Buffer.alloc(3_000_000));
    });
    const codes = {
      loop: 'FETCH_FAILED',
      missing: 'FETCH_FAILED',
      cut: 'FETCH_FAILED',
      stall: 'TIMEOUT',
      announced: 'TOO_LARGE',
      endless: 'TOO_LARGE',
    };
    for (const [path, code] of Object.entries(codes)) {
      const job = await fetched(`http://site.test:PORT/${path}`, {
        maxsizemb: 1,
        timeoutsec: path === 'stall' ? 1 : 60,
      });
      expect([path, job.errorcode]).toEqual([path, code]);
    }
    expect((await fetched('http://unknown.test/')).error).toContain('ENOTFOUND');
  });

  /** Both proxies record where they were sent, and connect to the site whatever that was. */
  const tunnel = (client, port) => client.pipe(connect(port, PUBLIC).on('error', () => {})).pipe(client);
  const PROXIES = {
    http: (targets) =>
      createServer().on('connect', ({ url }, client) => {
        const [host, port] = url.split(':');
        targets.push(host);
        client.write('HTTP/1.1 200 OK\r\n\r\n');
        tunnel(client, Number(port));
      }),
    socks5: (targets) =>
      createTcpServer(async (client) => {
        await once(client, 'data');
        client.write(Buffer.of(5, 0));
        const [request] = await once(client, 'data');
        targets.push(request[3] === 1 ? request.subarray(4, 8).join('.') : request.subarray(5, -2).toString());
        client.write(Buffer.of(5, 0, 0, 1, 0, 0, 0, 0, 0, 0));
        tunnel(client, request.readUInt16BE(request.length - 2));
      }),
  };

  test.each(Object.keys(PROXIES))(
    'a %s proxy is sent to the checked address, or is trusted with the name',
    async (scheme) => {
      const targets = [];
      const ProxyURL = `${scheme}://${(await listen(PROXIES[scheme](targets))).host}`;
      const answer = (_request, response) => response.end('outside');
      const checking = await setUp(answer, { ProxyURL });
      expect((await checking.fetched('http://site.test:PORT/')).state).toBe('done');
      expect((await checking.fetched('http://inside.test:PORT/')).state).toBe('failed');
      await checking.server.stop();
      const trusting = await setUp(answer, { ProxyURL, fetch: { 'proxy-resolves-names': true } });
      expect((await trusting.fetched('http://hidden.test:PORT/')).state).toBe('done');
      expect([targets, trusting.asked]).toEqual([[PUBLIC, 'hidden.test'], []]);
    },
  );

  test('the page scrubs a link, once it turns out to be a PDF', async () => {
    const { server, inside } = await setUp(({ url }, response) => response.end(url === '/a' ? '%PDF-' : 'other'));
    const scrubbed = async (path) => {
      const { headers } = await server.post(
        '/submit',
        ['task', 'scrub'],
        ['url', `http://site.test:${inside.port}${path}`],
      );
      return server.scrubbed({ json: { id: headers.location.split('/').at(-1) } });
    };
    expect([await scrubbed('/a'), await scrubbed('/b')]).toMatchObject([{ status: 3, type: 'pdf' }, { status: 4 }]);
  });
};
