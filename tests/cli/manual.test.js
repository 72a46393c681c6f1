// Keeps the help and the manual in step with the commands.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { COMMAND_GROUPS } from '../../src/cli/command-table.ts';
import * as library from '../../src/index.ts';
import { mapParallel } from '../../src/io/parallel.ts';
import { PROJECT, sandsealOk } from '../support/cli.js';

const pathsOf = (entries, parent = '') =>
  entries.flatMap(({ name, alias, subcommands = [] }) =>
    [name, alias].filter(Boolean).flatMap((one) => [parent + one, ...pathsOf(subcommands, `${parent}${one} `)]),
  );
const COMMANDS = pathsOf(Object.values(COMMAND_GROUPS).flat());
const DOCS = readdirSync(join(PROJECT, 'docs'), { recursive: true })
  .filter((name) => name.endsWith('.md'))
  .map((name) => `docs/${name}`);
const PAGES = ['README.md', 'CONTRIBUTING.md', 'SECURITY.md', ...DOCS];
const read = (page) => readFileSync(join(PROJECT, page), 'utf8');

const help = new Map();
beforeAll(() =>
  mapParallel(['', ...COMMANDS], 2, async (command) => {
    help.set(command, (await sandsealOk([...command.split(' ').filter(Boolean), '--help'])).stdout);
  }),
);

/** What is wrong with the words after `sandseal`, if anything. */
function faultOf(line) {
  const own = line
    .replace(/"[^"]*"/g, 'TEXT')
    .replace(/ (--|#|\||>|&&) .*/, '')
    .replace(/--(config|engine) \S+ /g, '');
  const command = COMMANDS.filter((one) => `${own} `.startsWith(`${one} `)).at(-1) ?? (own.startsWith('-') && '');
  if (command === false) return `${line}: no such command`;
  const flags = own.match(/(?<=[ [])--?[a-zA-Z][\w-]*/g) ?? [];
  const unknown = flags.find(
    (flag) => flag !== '-vv' && !new RegExp(`^  (-\\w, )?${flag}[ ,\n]`, 'm').test(help.get(command)),
  );
  return unknown && `${line}: no flag ${unknown}`;
}

const faultsIn = (text) =>
  [...text.matchAll(/^(?:\w+=\S+| *\$?) *sandseal (?!is |[a-z]+s )(.+)$/gm)].flatMap(([, line]) => faultOf(line) ?? []);

test('the check itself notices an unknown command or flag', () => {
  expect(faultsIn('sandseal lokc x\n    sandseal lock x --chek\n$ sandseal lock x --check')).toHaveLength(2);
});

test('every help has examples, with commands and flags that exist', () => {
  for (const [command, text] of help) {
    expect(text, command).toMatch(/\nExamples:\n {2}sandseal /);
    expect(faultsIn(text)).toEqual([]);
  }
});

test("the library's page lists every export", () => {
  expect(Object.keys(library).filter((name) => !read('docs/reference/library.md').includes(`\`${name}\``))).toEqual([]);
});

const anchorsOf = (text) =>
  [...text.matchAll(/^#+ (.+)$/gm)].map(([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );

test.each(PAGES)('%s shows real commands, and its links lead somewhere', (page) => {
  const code = read(page).match(/^```[\s\S]*?^```|^ {4}.*/gm) ?? [];
  expect(faultsIn(code.join('\n'))).toEqual([]);
  for (const [, file, anchor] of read(page).matchAll(/\]\((?!https?:)([^)#]*)#?([^)]*)\)/g)) {
    const target = file ? join(dirname(page), file) : page;
    expect(existsSync(join(PROJECT, target)), target).toBe(true);
    if (anchor) expect(anchorsOf(read(target)), target).toContain(anchor);
  }
});

test('the guides have at most 8,000 words in all', () => {
  const guides = DOCS.filter((page) => /^docs.guides/.test(page));
  expect(guides.length).toBeGreaterThan(0);
  expect(guides.map(read).join('\n').match(/\S+/g).length).toBeLessThanOrEqual(8000);
});

test('the README leads to every page', () => {
  expect(DOCS.filter((page) => !read('README.md').includes(`(${page})`))).toEqual([]);
});
