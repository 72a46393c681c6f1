// `npm run docs` runs this file with --update, which rewrites the page.
import { expect, test } from 'vitest';
import { commandReference } from '../../scripts/command-reference.js';
import { allCommands, commandTree } from '../../src/cli/command-tree.ts';

const page = await commandReference();

test('the reference of commands is up to date; if not, run `npm run docs`', async () => {
  await expect(page).toMatchFileSnapshot('../../docs/reference/commands.md');
});

test("each command's section names all its flags", async () => {
  const commands = allCommands(await commandTree()).filter(({ subcommands }) => subcommands.length === 0);
  for (const { path, flags } of commands) {
    const section = page.split(/^#+ /m).find((text) => text.startsWith(`${path.join(' ')}\n`));
    for (const { long } of flags.filter(({ isCommon }) => !isCommon)) expect(section).toMatch(RegExp(`${long}[ \`]`));
  }
  expect(page).toContain('\n### sandseal-server ctl diag-err\n');
});
