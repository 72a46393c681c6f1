// Makes docs/reference/commands.md from the commands' own definitions. `npm run docs` writes it.
import { Command } from 'commander';
import { COMMANDS as SERVER_COMMANDS } from '../server/src/cli/command-table.ts';
import { COMMAND_GROUPS } from '../src/cli/command-table.ts';
import { allCommands, commandTree, describeCommand } from '../src/cli/command-tree.ts';

/** The page that explains each command. A subcommand that is not listed has the page of its group. */
const PAGES = {
  '../guides/first-image.md': ['init'],
  '../guides/release.md': ['release'],
  '../guides/client.md': ['image'],
  '../guides/air-gap.md': ['image prepare-archive', 'image load-archive', 'load-archive'],
  '../guides/bot.md': ['sandseal-server watch'],
  'audit.md': ['audit'],
  'build.md': ['build'],
  'deltas.md': ['delta'],
  'diff.md': ['diff'],
  'environments.md': ['env', 'qa', 'doctor'],
  'inventory.md': ['inventory'],
  'lock.md': ['lock'],
  'provenance.md': ['attest', 'verify-bundle', 'trusted-root', 'image attest-provenance'],
  'registries.md': ['copy', 'image get-manifest', 'image list-remote-tags'],
  'rehearse.md': ['rehearse'],
  'reproduce.md': ['reproduce'],
  'roster.md': ['roster'],
  'sanitize.md': ['sanitize'],
  'scrub.md': ['scrub'],
  'server.md': ['sandseal-server serve', 'sandseal-server worker', 'sandseal-server ctl'],
  'signing.md': ['key', 'sign', 'publish'],
  'trust.md': ['verify'],
  'workflows.md': ['list-images'],
};

const INTRODUCTION = `<!-- Generated from the commands' definitions by \`npm run docs\`. Do not edit it by hand. -->

# Commands and flags

This page lists every command of \`sandseal\` and \`sandseal-server\`. \`COMMAND --help\` prints the same flags, with examples.
Every \`sandseal\` command also takes the [common flags](#common-flags). [Conventions](conventions.md) has the exit codes, the
JSON output and the environment variables.`;

const nameOf = ({ path }) => path.join(' ');
const anchorOf = (title) => `#${title.toLowerCase().replaceAll(' ', '-')}`;
const titleOf = (group) => group.replace(/ options:$/, ' flags');
const code = (text) => `\`${text}\``;
const keyOf = ({ group, usage, description }) => JSON.stringify([group, usage, description]);

/** Help text is plain, so characters that Markdown would interpret are escaped, except in code spans. */
const prose = (text) => text.replace(/`[^`]*`|[<*]/g, (found) => (found.length > 1 ? found : `\\${found}`));

function table(heading, rows) {
  if (rows.length === 0) return [];
  const line = (cells) => `| ${cells.map((cell) => cell.replaceAll('|', '\\|')).join(' | ')} |`;
  return [[line(heading), `|${'---|'.repeat(heading.length)}`, ...rows.map(line)].join('\n')];
}

function row({ usage, description, choices, defaultValue, isMandatory }) {
  const notes = [
    choices.length > 0 && `one of ${choices.map(code).join(', ')}`,
    ['string', 'number'].includes(typeof defaultValue) && `default: ${code(defaultValue)}`,
    isMandatory && 'required',
  ];
  return [code(usage), [prose(description), ...notes].filter(Boolean).join('; ')];
}

/** Flags that several commands have under one heading and in the same words. The page describes them once. */
function sharedFlags(commands) {
  const grouped = commands.flatMap(({ flags }) => flags.filter(({ group }) => group));
  const keys = grouped.map(keyOf);
  return grouped.filter((_, index) => keys.indexOf(keys[index]) === index && keys.lastIndexOf(keys[index]) > index);
}

const groupsOf = (flags) => [...new Set(flags.map(({ group }) => group))];

function pageOf(command) {
  const find = (name) => Object.keys(PAGES).find((page) => PAGES[page].includes(name));
  return find(nameOf(command)) ?? find(command.path.slice(0, -1).join(' '));
}

function section(command, shared) {
  const isShared = (flag) => shared.some((other) => keyOf(other) === keyOf(flag));
  const own = command.flags.filter((flag) => !isShared(flag));
  const borrowed = command.flags.filter((flag) => isShared(flag) && !flag.isCommon);
  const page = pageOf(command);
  const usage = [nameOf(command), ...command.arguments.map((argument) => argument.usage)].join(' ');
  const about = [
    `${code(usage)}: ${prose(command.summary)}.`,
    command.alias && `It is also called ${code(command.alias)}.`,
    page && `See [${page.replace('../', '')}](${page}).`,
  ];
  const links = groupsOf(borrowed).map((group) => {
    const names = borrowed.filter((flag) => flag.group === group).map(({ long }) => code(long));
    return `- [${titleOf(group)}](${anchorOf(titleOf(group))}): ${names.join(', ')}`;
  });
  return [
    `### ${nameOf(command)}`,
    about.filter(Boolean).join(' '),
    ...table(['Argument or flag', 'Meaning'], [...command.arguments, ...own].map(row)),
    ...(links.length > 0 ? [links.join('\n')] : []),
  ];
}

async function serverCommands() {
  const described = SERVER_COMMANDS.map(async ({ name, summary, load }) => {
    const command = new Command(name).description(summary);
    (await load()).define(command);
    return describeCommand(command, ['sandseal-server', name]);
  });
  return Promise.all(described);
}

/** A group such as `image` gets a section only if it has flags of its own. */
const needsSection = ({ subcommands, flags }) => subcommands.length === 0 || flags.some(({ isCommon }) => !isCommon);

export async function commandReference() {
  const { subcommands } = await commandTree();
  const parts = Object.entries(COMMAND_GROUPS).map(([heading, entries]) => [
    heading.replace(':', ''),
    subcommands.filter(({ path }) => entries.some(({ name }) => name === path[0])),
  ]);
  parts.push(['Serve', await serverCommands()]);
  const chapters = parts.map(([title, nodes]) => ({
    title,
    commands: nodes.flatMap(allCommands).filter(needsSection),
  }));
  const shared = sharedFlags(chapters.flatMap(({ commands }) => commands));
  const link = (command) => `[${code(nameOf(command))}](${anchorOf(nameOf(command))})`;
  const index = chapters.map(({ title, commands }) => [title, commands.map(link).join(', ')]);
  const blocks = [
    INTRODUCTION,
    ...table(['Part', 'Commands'], index),
    ...chapters.flatMap(({ title, commands }) => [
      `## Commands: ${title.toLowerCase()}`,
      ...commands.flatMap((one) => section(one, shared)),
    ]),
    '## Flags that several commands share',
    ...groupsOf(shared).flatMap((group) => [
      `### ${titleOf(group)}`,
      ...table(['Flag', 'Meaning'], shared.filter((flag) => flag.group === group).map(row)),
    ]),
  ];
  return `${blocks.join('\n\n')}\n`;
}
