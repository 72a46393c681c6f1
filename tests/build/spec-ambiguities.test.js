import { expect, test } from 'vitest';
import { buildImage } from '../../src/build/build.ts';
import { readImageSource, refuseSlips } from '../../src/build/spec.ts';
import { lockedFolder, readImage } from '../support/builds.js';
import { tempDir } from '../support/files.js';

const BASE = 'name = "registry.example/acme/x"\n[debian]\nsuites = ["trixie"]\npackages = []\n';
const folder = (line) => `[[directory]]\npath = "/d"\n${line}\n`;

async function checkForNewLock(toml) {
  const source = await readImageSource(tempDir({ 'image.toml': BASE + toml, 'a\\b': '' }));
  refuseSlips(source, false, {});
  return source.spec;
}

test.each([
  [folder('mode = 400'), /directory\[0\]\.mode: .*gives the mode 0620\. Write "0400" or "0620"/],
  [folder('mode = 1777'), /Write "1777"/],
  [folder('mode = 493'), /Write "0755", in quotes/],
  [folder('mode = 4e2'), /not octal/],
  [folder('mode = 0x755'), /not octal/],
  [folder('mode = 0o620') + folder('mode = 400 # not 0o620'), /^[^;]*directory\[1\]\.mode[^;]*$/],
  [folder('owner = "0:010"'), /ids are decimal/],
  ['[[user]]\nname = "a"\nuid = 7\n[[directory]]\npath = "/home/a/"\nmode = "0700"', /Add owner = "a"/],
  [folder('owner = 1000'), /Put it in quotes/],
  ['[config]\nenv = { PATH = "/opt/bin:$PATH" }', /\$PATH in PATH is not expanded/],
  ['[config]\nenv = ["A=1", "A=2"]', /A is set twice/],
  ['[config]\nenv = { VERSION = 3.10 }', /in quotes/],
  ['[config]\nlabels = { org.example.title = "x" }', /key that has dots in quotes/],
  ['[config]\ncmd = ["python3 main.py"]', /one program's name/],
  ['[[step]]\nrun = ["echo", "a", ">", "/a"]', /">" is a plain argument/],
  ['[[step]]\nrun = ["echo", "a", ">/a"]', /">\/a" is a plain argument/],
  ['[[step]]\nrun = ["rm", "-f", "/etc/ssh/ssh_host_*"]', /"\/etc\/ssh\/ssh_host_\*" is not expanded/],
  ['[[step]]\nrun = ["/bin/rm", "-rf", "/usr/share/{doc,man}"]', /is not expanded/],
  ['[[step]]\nrun = ["sh", "-ec", "a", "&&", "b"]', /runs only "a"/],
  ['[[step]]\nrun = ["bash", "-e", "-c", "make one", "make two"]', /runs only "make one"/],
  ['[config]\ncmd = ["/bin/sh", "-c", "python3", "main.py"]', /runs only "python3"/],
  ['keep = ["etc/{a,b}.key"]', /debian\.keep\[0\]: braces are not expanded/],
  ['exclude = ["usr/share/{doc,man}/*"]', /braces are not expanded/],
  ['exclude = ["^usr/share/doc"]', /Write a wildcard/],
  ["[[copy]]\nfrom = 'a\\b'\nto = '/a'", /on Windows only/],
])('a value that can be read two ways is refused with the cure: %j', async (toml, message) => {
  await expect(checkForNewLock(toml)).rejects.toMatchObject({
    kind: 'invalid',
    message: expect.stringMatching(message),
  });
});

test('what has one reading passes', async () => {
  const modes = ['0o400', '"400"', '"0o400"', '0b100_000_000', '0'].map((mode) => folder(`mode = ${mode}`)).join('');
  const steps = '[[step]]\nrun = ["cut", "-d", "|"]\n[[step]]\nrun = ["sh", "-c", "a && b"]\n';
  const config = '[config]\nentrypoint = ["/opt/My App/run"]\ncmd = ["two words"]\nenv = { LIBS = "$ORIGIN/lib" }\n';
  const spec = await checkForNewLock(modes + steps + config);
  expect(spec.directory.map(({ mode }) => mode)).toEqual([0o400, 0o400, 0o400, 0o400, 0]);
});

test.each([
  ['find', '/opt', '-name', '*.pyc', '-delete'],
  ['rm', '-f', '/usr/bin/['],
  ['sh', '-c', 'cut -d "$1" a', 'sh', '|'],
  ['sh', '-c', 'for one; do rm "$one"; done', 'sh', 'a'],
  ['sh', '/opt/setup.sh', '-c', 'a', 'b'],
  ['dpkg', '--compare-versions', '2', '>=', '1'],
])('the step %j %j %j passes', async (...run) => {
  await checkForNewLock(`[[step]]\nrun = ${JSON.stringify(run)}`);
});

test('a lock that exists builds what it always did, with a warning', async () => {
  const locked = await lockedFolder({ packages: [], toml: folder('mode = 400') });
  const warnings = [];
  const onProgress = ({ type, message }) => type === 'warning' && warnings.push(message);
  const { reference } = await buildImage({ ...locked, output: `oci:${tempDir()}` }, { onProgress });
  expect((await readImage(reference)).files['d/'].mode).toBe(0o620);
  expect(warnings).toEqual([expect.stringMatching(/Write "0400".*lock it again/)]);
});
