import { existsSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { CLI, run, sandseal, start } from '../support/cli.js';
import { tempDir } from '../support/files.js';
import { makeImage } from '../support/images.js';
import { sendJson, serve } from '../support/server.js';

test('common flags work before and after the command, and a manifest is printed byte for byte', async () => {
  const reference = `oci:${tempDir()}`;
  const { digest, root } = await makeImage(reference);
  expect((await sandseal(['--json', 'image', 'get-manifest', reference])).json.digest).toBe(digest);
  expect((await sandseal(['push', reference, `oci:${tempDir()}`, '--json'])).json.digest).toBe(digest);
  expect((await sandseal(['image', 'get-manifest', reference])).bytes).toEqual(root.bytes);
});

test.each([
  [['cpy'], /Did you mean copy/],
  [['copy', 'oci:a'], /missing required argument/],
  [['image'], /Usage/],
])('%j is bad usage', async (args, message) => {
  const result = await sandseal(['--json', ...args]);
  expect(result).toMatchObject({ code: 2, stderr: expect.stringMatching(message) });
  expect(result.json.error.code).toBe('USAGE');
});

test('an error has a next step, no control characters, and a stack only with -v', async () => {
  const server = await serve((_request, response) => response.writeHead(403).end('\x1b[2Jdenied'));
  const args = ['image', 'list-remote-tags', `${server.host}/a`];
  const plain = await sandseal(args);
  expect(plain).toMatchObject({
    code: 3,
    stdout: '',
    stderr: expect.stringMatching(/^error: .* 403: \\x1b\[2Jdenied\nCheck .*\n$/),
  });
  const verbose = await sandseal([...args, '-v', '--json']);
  expect(verbose.stderr).toMatch(/\n {4}at /);
  expect(verbose.stderr).not.toContain('\x1b');
  expect(verbose.json.error).toMatchObject({ kind: 'unavailable', code: 'UNAUTHORIZED' });
});

describe.runIf(existsSync('/dev/full'))('on a full disk', () => {
  const redirected = (to, ...args) => run('sh', ['-c', `"$@" ${to}`, 'sh', process.execPath, CLI, ...args]);

  test.each([['version'], ['version --json'], ['--help']])('a result of %s that is lost is exit 3', async (line) => {
    const result = await redirected('> /dev/full', ...line.split(' '));
    expect(result).toMatchObject({ code: 3, stderr: expect.stringMatching(/standard output.*ENOSPC/) });
    expect(await redirected('> /dev/null', ...line.split(' '))).toMatchObject({ code: 0, stderr: '' });
  });

  test('messages that are lost change neither the work nor the exit code', async () => {
    const dir = tempDir();
    expect((await redirected('2> /dev/full', 'init', dir, '--name', 'registry.example/a/b')).code).toBe(0);
    expect(existsSync(`${dir}/sandseal.toml`)).toBe(true);
    expect((await redirected('2> /dev/full', 'cpy')).code).toBe(2);
  });
});

test('a reader that stops early is no failure', async () => {
  const { child, result } = start(process.execPath, [CLI, 'version']);
  child.stdout.destroy();
  expect(await result).toMatchObject({ code: 0, stderr: '' });
});

test('a signal ends a command with 128 plus its number', async () => {
  const server = await serve((request, response) =>
    request.url === '/v2/' ? sendJson(response, 200, {}) : child.kill('SIGINT'),
  );
  const { child, result } = start(process.execPath, [CLI, 'image', 'list-remote-tags', `${server.host}/a`]);
  expect(await result).toMatchObject({ code: 130, stderr: 'error: interrupted\n' });
});
