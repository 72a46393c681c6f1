import { Writable } from 'node:stream';
import { isatty } from 'node:tty';
import { printableLines } from '../io/text.ts';

export function canPrompt(): boolean {
  return isatty(0) && isatty(2);
}

async function ask(question: string, hidden: boolean, signal: AbortSignal): Promise<string> {
  const { createInterface } = await import('node:readline/promises');
  const output = hidden ? new Writable({ write: (_chunk, _encoding, done) => done() }) : process.stderr;
  const terminal = createInterface({ input: process.stdin, output, terminal: true, historySize: 0 });
  // readline takes Ctrl-C and Ctrl-D for itself. On Windows, a real signal would end the process with no clean-up.
  const closed = new AbortController();
  terminal.on('SIGINT', () => process.emit('SIGINT')).on('close', () => closed.abort());
  if (hidden) process.stderr.write(question);
  try {
    return await terminal.question(hidden ? '' : question, { signal: AbortSignal.any([signal, closed.signal]) });
  } finally {
    terminal.close();
    if (hidden) process.stderr.write('\n');
  }
}

export async function confirm(question: string, signal: AbortSignal): Promise<boolean> {
  return /^y(es)?$/i.test((await ask(`${printableLines(question)} [y/N] `, false, signal)).trim());
}

export function askSecret(prompt: string, signal: AbortSignal): Promise<string> {
  return ask(`${printableLines(prompt)}: `, true, signal);
}
