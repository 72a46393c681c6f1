// Runs the manual's commands as a reader would.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { stripVTControlCharacters } from 'node:util';
import { PROJECT } from './cli.js';
import { tempDir } from './files.js';

/** The code blocks of one language in a page, such as `docs/guides/client.md`. */
export function blocksOf(page, language) {
  const text = readFileSync(join(PROJECT, page), 'utf8');
  return [...text.matchAll(RegExp(`^\`\`\`${language}\n(.*?)^\`\`\``, 'gms'))].map(([, code]) => code);
}

/**
 * Runs commands in one shell on a terminal, and returns what it showed. `answers` are pairs of a pattern for a prompt and
 * what to type there. It rejects at the first command that fails.
 */
export async function typeInTerminal(commands, { cwd, env, answers = [] }) {
  const script = join(tempDir({ script: commands }), 'script');
  const child = spawn('script', ['-qefc', `bash -e '${script}'`, '/dev/null'], {
    cwd,
    env: { ...process.env, SHELL: '/bin/sh', ...env },
  });
  let [shown, answeredUpTo] = ['', 0];
  child.stdout.setEncoding('utf8').on('data', (chunk) => {
    shown += stripVTControlCharacters(chunk);
    const [, answer] = answers.find(([prompt]) => prompt.test(shown.slice(answeredUpTo))) ?? [];
    if (answer === undefined) return;
    answeredUpTo = shown.length;
    // A program that hides its input discards what was typed before it turned the echo off.
    setTimeout(() => child.stdin.write(`${answer}\n`), 500);
  });
  const [code] = await once(child, 'close');
  if (code !== 0) throw new Error(`the commands exited ${code}:\n${shown}`);
  return shown;
}
