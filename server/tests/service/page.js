import { expect, test } from 'vitest';
import { until } from '../support/client.js';
import { RELEASE } from '../support/stand-in.js';

const NAME = '<img src=x onerror=alert(1)>.docx';

/** Sends the form, and gives the document's page once it no longer reloads itself. */
async function submitted(server, ...fields) {
  const path = (await server.post('/submit', ...fields)).headers.location;
  await until(async () => !(await server.get(path)).text.includes('http-equiv="refresh"'));
  return { path, text: (await server.get(path)).text };
}

export default (start) => {
  test('a document’s page has its warnings, previews, metadata and release, all as text', async () => {
    const server = await start();
    const { path, text } = await submitted(
      server,
      ['file', ['WARN', NAME]],
      ['url', ''],
      ['task', 'sanitize'],
      ['lang', 'auto'],
    );
    for (const part of [
      'Safe copy ready, 3 pages',
      'Two comments were left out',
      'Hidden Author',
      RELEASE.digest,
      'read as German',
    ]) {
      expect(text).toContain(part);
    }
    for (const page of [text, (await server.get('/')).text, (await server.get('/documents')).text]) {
      expect(page).toContain('&#60;img src=x');
      expect(page).not.toMatch(/<img src=x|<script>alert|(src|href)="(https?:)?\/\//);
    }
    const previews = await Promise.all(['3', '4', '0', 'x'].map((page) => server.get(`${path}/pages/${page}`)));
    expect(previews.map(({ status }) => status)).toEqual([200, 404, 404, 404]);
    for (const _twice of [1, 2]) expect((await server.get(`${path}/download`)).text).toBe('%PDF-safe WARN');
    const deleted = await server.send('POST', `${path}/delete`);
    expect((await server.get(deleted.headers.location)).text).toContain('have been destroyed');
    expect([(await server.get(path)).text, server.stored()]).toEqual([expect.stringContaining('has been deleted'), []]);
  });

  test('a scrubbed PDF shows each field before and after, with why it was kept', async () => {
    const { text } = await submitted(await start(), ['task', 'scrub'], ['file', ['%PDF-', 'a.pdf']]);
    expect(text).toMatch(/Hidden Author<\/bdi><\/td><td><span class="tag gone">Removed/);
    for (const part of ['Kept for accessibility', 'Kept for legal reasons', 'A Photographer', 'The copy is not'])
      expect(text).toContain(part);
    expect(text).not.toContain('<script>alert');
  });

  test('failures and refusals say what to do', async () => {
    const server = await start();
    const { text } = await submitted(server, ['file', ['FAIL CORRUPT_DOCUMENT', 'a.pdf']]);
    expect(text).toContain('Ask the sender for a copy without a password');
    expect(await server.post('/submit', ['file', ['', '']], ['url', ''])).toMatchObject({
      status: 400,
      text: expect.stringContaining('Choose a file first'),
    });
    const mixed = await server.post(
      '/submit',
      ['file', ['%PDF-', 'a.pdf']],
      ['file', ['x', 'b.docx']],
      ['task', 'scrub'],
    );
    expect([mixed.status, server.stored().length]).toEqual([422, 1]);
  });

  test('a refusal of several files names the one at fault', async () => {
    const server = await start();
    for (const [task, content, problem] of [
      ['sanitize', '', 'The file is empty'],
      ['scrub', 'x', 'You uploaded an unsupported'],
    ]) {
      const files = [
        ['file', ['%PDF-', 'a.pdf']],
        ['file', [content, '<b>.docx']],
      ];
      expect((await server.post('/submit', ['task', task], ...files)).text).toContain(`&#60;b&#62;.docx: ${problem}`);
    }
  });

  test('several files go to the list, which has pages', async () => {
    const server = await start({}, { sandboxes: null });
    const send = (count) => server.post('/submit', ...Array(count).fill(['file', ['x', 'a.docx']]));
    expect((await send(21)).status).toBe(413);
    for (const count of [20, 20, 12]) expect((await send(count)).headers.location).toBe('/documents');
    const listed = async (query) =>
      (await server.get(`/documents${query}`)).text.match(/Waiting for its turn|Older documents/g).length;
    expect([await listed(''), await listed('?offset=50')]).toEqual([51, 2]);
  });

  test('a theme sets the header, the footer and the colours, and the contact shows', async () => {
    const files = {
      'look/header.html': '\ufeff<b>Our CERT</b>',
      'look/footer.html': '<i>Imprint</i>',
      'look/theme.css': ':root{}',
      'look/notes.txt': 'x',
    };
    const server = await start({ theme: 'look', contact: 'cert@example.org' }, { files });
    const { text } = await server.get('/');
    for (const part of [
      '  <b>Our CERT</b>',
      '<i>Imprint</i>',
      'href="theme/theme.css"',
      'href="mailto:cert@example.org"',
    ])
      expect(text).toContain(part);
    const paths = ['theme.css', 'notes.txt', '..%2Fsandseal.toml'];
    expect(await Promise.all(paths.map(async (name) => (await server.get(`/theme/${name}`)).status))).toEqual([
      200, 404, 404,
    ]);
  });

  test('a theme’s pictures may have any common ending, in any case', async () => {
    const types = { 'a.jpeg': 'jpeg', 'b.gif': 'gif', 'c.avif': 'avif', 'd.ico': 'x-icon', 'E.PNG': 'png' };
    const files = Object.fromEntries(Object.keys(types).map((name) => [`look/${name}`, 'x']));
    const server = await start({ theme: 'look' }, { files });
    for (const [name, type] of Object.entries(types)) {
      expect((await server.get(`/theme/${name}`)).headers['content-type'], name).toBe(`image/${type}`);
    }
  });

  test('only what the configured images can do is offered', async () => {
    const server = await start({}, { images: ['pdf-metadata'] });
    const { text } = await server.get('/');
    expect([text.includes('Make safe to open'), text.includes('value="scrub" checked')]).toEqual([false, true]);
    expect((await server.rinse('x')).json.error).toBe('This server only removes metadata.');
  });
};
