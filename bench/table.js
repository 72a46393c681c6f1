import { readFileSync } from 'node:fs';
import { availableParallelism, cpus, totalmem } from 'node:os';
import { writeFileAtomic } from '../src/io/files.ts';
import { run } from '../tests/support/cli.js';
import { peer } from '../tests/support/peers.js';

const HEADINGS = {
  peers: ['Row', 'Work', 'sandseal', 'Peer', "Peer's cost", 'Result', 'Target', 'Met', 'Runs'],
  scaling: ['Row', 'Work', 'Base', '10x the bytes', '10x the files', 'Time is linear', 'Memory is flat', 'Runs'],
};
const VERSION_FLAGS = { podman: '--version', skopeo: '--version', mmdebstrap: '--version' };

const lineOf = (cells) => `| ${cells.join(' | ')} |`;

/** A row that was not measured now keeps its lines from `earlier`. */
export function tableOf(name, rows, measured, earlier = []) {
  const lines = rows.flatMap((row) => {
    const kept = earlier.filter((line) => line.startsWith(`| \`${row}\` |`));
    return measured.get(row)?.map((cells) => lineOf([`\`${row}\``, ...cells])) ?? kept;
  });
  return lines.length > 0 ? [lineOf(HEADINGS[name]), `|${'---|'.repeat(HEADINGS[name].length)}`, ...lines] : [];
}

export function replaceBlock(page, name, rewrite) {
  const block = new RegExp(`(?<=<!-- bench:${name} -->\\n)(.*?)(?=<!-- /bench:${name} -->)`, 's');
  if (!block.test(page))
    throw new Error(`the page lacks the markers <!-- bench:${name} --> and <!-- /bench:${name} -->`);
  return page.replace(block, (old) => {
    const lines = rewrite(old.split('\n'));
    return lines.length > 0 ? `\n${lines.join('\n')}\n\n` : old;
  });
}

export async function updatePage(path, tables, measured, machine) {
  let page = replaceBlock(readFileSync(path, 'utf8'), 'machine', () => [machine]);
  for (const [name, rows] of Object.entries(tables)) {
    page = replaceBlock(page, name, (earlier) => tableOf(name, rows, measured, earlier));
  }
  await writeFileAtomic(path, page);
}

export async function machineLine() {
  const versions = [`Node ${process.versions.node}`];
  for (const [name, flag] of Object.entries(VERSION_FLAGS)) {
    const output = peer(name) && (await run(peer(name), [flag]));
    const version = output && /\d+\.\d+(\.\d+)?/.exec(output.stdout + output.stderr)?.[0];
    if (version) versions.push(`${name} ${version}`);
  }
  const system = /^PRETTY_NAME="(.*)"/m.exec(readFileSync('/etc/os-release', 'utf8'))?.[1];
  const hardware = `${availableParallelism()} cores of ${cpus()[0].model.trim()}, ${Math.round(totalmem() / 2 ** 30)} GiB of memory`;
  return `Last run on ${new Date().toISOString().slice(0, 10)}: ${hardware}, ${system}; ${versions.join(', ')}.`;
}
