import { createHash, generateKeyPairSync } from 'node:crypto';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { contentOf } from '../../src/build/rootfs/content.ts';
import { exclusionTest } from '../../src/build/rootfs/exclude.ts';
import { FileTree, fileNode, GENERATED } from '../../src/build/rootfs/tree.ts';
import { refuseSecrets } from '../../src/build/secrets/foreign.ts';
import { removeSecrets } from '../../src/build/secrets/remove.ts';
import { noise } from '../client/releases.js';

const PRIVATE = 0o640;
const rsa = generateKeyPairSync('rsa', { modulusLength: 1024 });
const ec = generateKeyPairSync('ec', { namedCurve: 'P-256' });
const ed = generateKeyPairSync('ed25519');
const exported = ({ privateKey }, type, format, more) => privateKey.export({ type, format, ...more });
const PEM = exported(ec, 'pkcs8', 'pem');
const ENCRYPTED = { cipher: 'aes-128-cbc', passphrase: 'x' };
const letters = (seed, length, alphabet) => [...noise(seed, length)].map((n) => alphabet[n % alphabet.length]).join('');
const password = (seed, length) =>
  letters(seed, length, 'abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789');

/** Each file is its content, or `[content, mode]`. */
function treeOf(files, origin, tree = new FileTree()) {
  for (const [path, file] of Object.entries(files)) {
    const [content, mode] = Array.isArray(file) ? file : [file];
    tree.put(path, { ...fileNode(contentOf(Buffer.from(content)), mode), origin }, 'a test');
  }
  return tree;
}

async function afterScripts(made, { shipped: files = {}, script = '', keep = [], packer = 2 } = {}) {
  const shipped = treeOf({ 'usr/bin/tool': 'tool', ...files }, 'tool');
  const tree = treeOf(made, GENERATED, new FileTree(shipped));
  const search = { packer, shipped, scripts: [contentOf(Buffer.from(script))], isKept: exclusionTest(keep, tree) };
  const warnings = await removeSecrets(tree, search, {});
  return { left: Object.keys(made).filter((path) => tree.has(path)), warnings };
}

test.each([
  ['PEM', PEM],
  ['encrypted PEM', exported(rsa, 'pkcs1', 'pem', ENCRYPTED)],
  ['PEM with CRLF', exported(ed, 'pkcs8', 'pem').replaceAll('\n', '\r\n')],
  ['PKCS #1', exported(rsa, 'pkcs1', 'der')],
  ['PKCS #8', exported(ed, 'pkcs8', 'der')],
  ['encrypted PKCS #8', exported(rsa, 'pkcs8', 'der', ENCRYPTED)],
  ['SEC 1', exported(ec, 'sec1', 'der')],
  ['a JSON Web Key', JSON.stringify(exported(ec, undefined, 'jwk'))],
  ["dropbear's form", Buffer.concat([Buffer.from('\0\0\0\x0bssh-ed25519\0\0\0\x40'), noise('dropbear', 64)])],
  ['DNSSEC', `Private-key-format: v1.3\nAlgorithm: 13\nPrivateKey: ${noise('dns', 32).toString('base64')}\n`],
  ['age', `# created: today\nAGE-SECRET-KEY-1${letters('age', 58, 'QPZRY9X8GF2TVDW0')}\n`],
])('a private key in %s is removed, whatever its name', async (_format, key) => {
  const { left, warnings } = await afterScripts({ 'opt/app/data': key });
  expect(left).toEqual([]);
  expect(warnings).toEqual([expect.stringContaining('/opt/app/data (a private key)')]);
});

test("a key's public half goes with it, and another key's stays", async () => {
  const publicPem = ({ publicKey }) => publicKey.export({ type: 'spki', format: 'pem' });
  const made = { 'etc/a/id': PEM, 'etc/a/id.pub': 'ssh-x y', 'srv/ours': publicPem(ec), 'srv/other': publicPem(rsa) };
  expect((await afterScripts(made)).left).toEqual(['srv/other']);
});

describe('whatever is drawn', () => {
  const seeds = [...Array(200).keys()].map(String);

  test.each([
    ['random bytes', (seed) => ({ 'var/lib/x/state': noise(seed, 32) })],
    ['a long run of them', (seed) => ({ 'etc/x/x.key': [noise(seed, 1024), 0o600] })],
    ['a cookie', (seed) => ({ 'var/lib/x/.c': [letters(seed, 20, 'ABCDEFGHIJKLMNOPQRSTUVWXYZ'), 0o400] })],
    ['base64', (seed) => ({ 'etc/x/id': `${noise(seed, 32).toString('base64')}\n` })],
    [
      'a key block',
      (seed) => ({ 'etc/x/k': [`key "k" {\n secret "${noise(seed, 32).toString('base64')}";\n};`, PRIVATE] }),
    ],
    ['a short password', (seed) => ({ 'etc/x/db.conf': [`user = x\ndbc_dbpass='${password(seed, 12)}'\n`, PRIVATE] })],
    [
      "debconf's answers",
      (seed) => ({ 'var/cache/passwords.dat': [`Name: a\nValue: ${password(seed, 12)}\n`, 0o600] }),
    ],
  ])('a file of %s is removed', async (_kind, filesFor) => {
    for (const seed of seeds) expect((await afterScripts(filesFor(seed))).left).toEqual([]);
  });

  test.each([
    (value) => `port = 1\npassword = ${value}\n`,
    (value) => `<?php\n$config['des_key'] = '${value}';\n`,
    (value) => `define('AUTH_SALT', "${value}");\nx\n`,
    (value) => `{\n "apiToken": "${value}" }`,
    (value) => `<a>\n<secret>${value}</secret></a>`,
    (value) => `url: db://app:${value}@localhost/app\n`,
  ])('a secret among settings that all may read fails the build: %#', async (settings) => {
    for (const seed of seeds.slice(0, 40)) {
      await expect(afterScripts({ 'etc/x/conf': settings(password(seed, 24)) })).rejects.toMatchObject({
        code: 'SECRET_IN_IMAGE',
        kind: 'invalid',
        message: expect.stringContaining('/etc/x/conf (a random secret)'),
        hint: expect.stringMatching(/debian\.exclude.*debian\.keep/),
      });
    }
  });
});

test('a file that a package ships is not removed for a secret put into it, and the secret is not printed', async () => {
  const secret = password('edited', 16);
  const failure = await afterScripts(
    {
      'etc/x.conf': [`secret = ${secret}\n`, PRIVATE],
      'etc/shadow': [`a:$y$j9T$${password('hash', 40)}:1:\n`, PRIVATE],
    },
    { shipped: { 'etc/x.conf': 'secret =\n', 'etc/shadow': '' } },
  ).catch((error) => error);
  expect(failure.message).toMatch(/\/etc\/shadow .*\/etc\/x\.conf /);
  expect(failure.message + failure.hint).not.toContain(secret);
});

test('what is no secret stays, without a word', async () => {
  const [inTemplate, inScript] = [password('template', 20), password('script', 20)];
  const made = {
    'etc/copy-of-a-test-key': PEM,
    'etc/bundle.pem': `# for tests\n${PEM}`,
    'etc/from-template': `host = localhost\npassword = ${inTemplate}\n`,
    'etc/from-script': [`token: ${inScript}\nport: 1\n`, PRIVATE],
    'etc/paths': 'key_file = /etc/ssl/private/x1y2z3q.key\npassword = $DB_PASSWORD\nauth = mail.example.org:143\n',
    'etc/shadow': ['root:*:10957:0:99999:7:::\n', PRIVATE],
    'etc/mailname': 'localhost\n',
    'etc/greek': 'Ξεσκεπάζω την ψυχοφθόρα βδελυγμία, 敏捷的棕色狐狸',
    'var/lib/x/config.md5': `${noise('sum', 16).toString('hex')}\n`,
    'var/cache/x/index.gz': gzipSync(noise('index', 500)),
    'etc/keyring.gpg': Buffer.concat([Buffer.from('98330467', 'hex'), noise('public', 300)]),
    'opt/app/login.py': 'password = read_password_from_terminal\ntoken = "authorization-header-name"\n',
  };
  const shipped = { 'usr/share/test.key': PEM, 'usr/share/template': `password = ${inTemplate}` };
  expect(await afterScripts(made, { shipped, script: `echo token: ${inScript}` })).toEqual({
    left: Object.keys(made),
    warnings: [],
  });
});

test('debian.keep spares a file', async () => {
  expect((await afterScripts({ 'etc/a': PEM, 'etc/b': PEM }, { keep: ['/etc/a'] })).left).toEqual(['etc/a']);
});

test('packer format 1 keeps the file, and warns', async () => {
  expect(await afterScripts({ 'etc/a': PEM }, { packer: 1 })).toEqual({
    left: ['etc/a'],
    warnings: [expect.stringMatching(/shares \/etc\/a \(a private key\).*sandseal lock/)],
  });
});

test("a Containerfile's image fails, or under an old lock warns, unless a label keeps the file", async () => {
  const tree = treeOf({ 'etc/key': PEM, 'opt/tests/key': exported(ed, 'pkcs8', 'pem') }, GENERATED);
  await expect(refuseSecrets(tree, { packer: 2, config: {} }, {})).rejects.toThrow(
    /^\/etc\/key \(a private key\) would/,
  );
  const events = [];
  const context = { onProgress: ({ type }) => events.push(type) };
  await refuseSecrets(tree, { packer: 2, config: { Labels: { 'dev.sandseal.keep': 'a etc/k*' } } }, context);
  expect(events).toEqual([]);
  await refuseSecrets(tree, { packer: 1, config: {} }, context);
  expect(events).toEqual(['warning']);
});

test("a secret that a Containerfile put into a package's settings gets a warning", async () => {
  const [original, edited] = ['secret = ', `secret = ${password('edited', 24)}\n`];
  const untouched = `password = ${password('default', 24)}\n`;
  const md5 = (text) => createHash('md5').update(text).digest('hex');
  const status = `Package: x\nConffiles:\n /etc/x/edited ${md5(original)}\n /etc/x/untouched ${md5(untouched)}\n`;
  const tree = treeOf({ 'etc/x/edited': edited, 'etc/x/untouched': untouched }, 'x');
  treeOf({ 'var/lib/dpkg/status': status }, GENERATED, tree);
  const warnings = [];
  const context = { onProgress: ({ message }) => warnings.push(message) };
  await refuseSecrets(tree, { packer: 2, config: { Labels: { 'dev.sandseal.keep': 'etc/x/edited' } } }, context);
  expect(warnings).toEqual([]);
  await refuseSecrets(tree, { packer: 2, config: {} }, context);
  expect(warnings).toEqual([expect.stringMatching(/^\/etc\/x\/edited \(a random secret\) would be the same/)]);
});
