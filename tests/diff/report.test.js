import { lstatSync, readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { expect, test } from 'vitest';
import { sandseal } from '../support/cli.js';
import { tempDir } from '../support/files.js';
import { makeImage } from '../support/images.js';
import { compare, file, imageOf, symlink } from './pairs.js';

const filesIn = (root) =>
  readdirSync(root, { recursive: true })
    .filter((path) => !lstatSync(`${root}/${path}`).isDirectory())
    .sort();

test('the reports hold the JSON result and both versions of what differs, and nothing from an earlier run', async () => {
  const home = tempDir({ 'report/input-0/stale': '' });
  const large = 'x'.repeat(300_000);
  const [a, b] = [
    await imageOf([[file('same'), file('d/f', `${large}1`)]]),
    await imageOf([[file('same'), file('d/f', `${large}2`), file('new')]]),
  ];
  const flags = ['--json', '--report-dir=~/report', '--report-file', `${home}/r.json`];
  const { json } = await sandseal(['diff', a.reference, b.reference, ...flags], { env: { HOME: home } });
  expect(filesIn(`${home}/report`)).toEqual([
    'README.md',
    'input-0/layers-0/d/f',
    'input-1/layers-0/d/f',
    'input-1/layers-0/new',
    'report.json',
  ]);
  expect(readFileSync(`${home}/report/input-1/layers-0/d/f`, 'utf8')).toBe(`${large}2`);
  for (const path of ['r.json', 'report/report.json'])
    expect(JSON.parse(readFileSync(`${home}/${path}`))).toEqual(json);
});

test('whatever the names, only plain files are written, and only inside the folder', async () => {
  const root = tempDir({ 'outside/keep': '', 'report/README.md': 'mine' });
  const names = [
    '../../../outside/a',
    `${root}/outside/b`,
    'link/c',
    '..\\..\\d',
    '..',
    '\x1b\xff',
    'n'.repeat(300),
    'p/'.repeat(1500),
    'f',
    'f/g',
    'f/g/h',
    'i/j',
    'i',
    'NUL.txt',
  ];
  const layer = [
    symlink('link', `${root}/outside`),
    ...names.map((name, i) => file(name, `content ${i}`, { mode: 0o4777 })),
  ];
  await compare([[]], [layer], { reportDir: `${root}/report` });

  expect(filesIn(root).filter((path) => !path.startsWith('report/'))).toEqual(['outside/keep']);
  expect([readFileSync(`${root}/outside/keep`, 'utf8'), readFileSync(`${root}/report/README.md`, 'utf8')]).toEqual([
    '',
    'mine',
  ]);
  const written = filesIn(`${root}/report/input-1`).map((path) => `${root}/report/input-1/${path}`);
  expect(written.map((path) => readFileSync(path, 'utf8')).sort()).toEqual(names.map((_, i) => `content ${i}`).sort());
  expect(
    written.filter(
      (path) => !lstatSync(path).isFile() || lstatSync(path).mode & 0o7111 || /[\\\p{Cc}]|NUL/u.test(path),
    ),
  ).toEqual([]);
});

test.each(['input-1', 'report.json'])(
  'a link named %s in the folder is neither followed nor replaced',
  async (name) => {
    const root = tempDir({ 'outside/keep': '', 'report/README.md': '' });
    symlinkSync(`${root}/outside`, `${root}/report/${name}`);
    await expect(compare([[]], [[file('f')]], { reportDir: `${root}/report` })).rejects.toMatchObject({ exitCode: 2 });
    expect(lstatSync(`${root}/report/${name}`).isSymbolicLink()).toBe(true);
    expect(filesIn(`${root}/outside`)).toEqual(['keep']);
  },
);

test('a report never lands on one of the images', async () => {
  const cwd = tempDir();
  const images = ['oci:input-0', 'oci-archive:b.tar'];
  for (const image of images) await makeImage(image.replace(':', `:${cwd}/`));
  for (const flag of ['--report-dir=.', '--report-file=./b.tar']) {
    expect((await sandseal(['diff', ...images, flag], { cwd })).code).toBe(2);
  }
  expect((await sandseal(['diff', ...images, '--report-file=-'], { cwd })).json.verdict).toBe('same-digest');
});
