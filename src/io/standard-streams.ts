// On the command line, `-` in place of a path means stdin or stdout, and a file of that name is `./-`. The library
// never touches the streams of a program that uses it: there, `-` is a file like any other.
import type { Writable } from 'node:stream';
import { invalid } from './errors.ts';
import type { Bytes } from './streams.ts';

export interface StandardStreams {
  stdin(): Bytes;
  /** Called when a result is to go to stdout, so that the command line prints nothing else there. */
  stdout(): Writable;
}

let lent: StandardStreams | undefined;
let stdinIsTaken = false;

/** Only the command line calls this. A process has one stdin and one stdout, so they are not part of a context. */
export function lendStandardStreams(streams: StandardStreams): void {
  lent = streams;
}

export const isStandardStream = (path: string) => lent !== undefined && path === '-';

/** Opening /dev/stdin fails when it is a socket, which is what Node gives to the programs that it starts. */
export const namesStdin = (path: string) => lent !== undefined && (path === '-' || path === '/dev/stdin');

export function takeStdin(): Bytes {
  if (stdinIsTaken) {
    throw invalid('USAGE', 'standard input is needed twice, but can be read only once', { hint: 'Name a file.' });
  }
  stdinIsTaken = true;
  return lent?.stdin() ?? [];
}

/** Undefined in the library. */
export const takeStdout = () => lent?.stdout();
