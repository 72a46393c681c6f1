// How a sandbox can fail. Whatever it says is untrusted text.
import type { ContainerProcess, ProcessExit } from '../engine/container.ts';
import { hasCode, invalid, refused, SandsealError, unavailable } from '../io/errors.ts';
import { isRecord } from '../io/json.ts';
import { printable } from '../io/text.ts';

const MAX_REASON_LENGTH = 300;

const SHRINK = 'Pass --shrink to scale such pages down.';
const ASK_FOR_PASSWORD =
  'If it has a password, pass --ask-password or set SANDSEAL_DOCUMENT_PASSWORD. Else ask its sender for another copy.';

const REJECTIONS: Record<number, [code: string, problem: string, hint: string]> = {
  138: ['UNSUPPORTED_FORMAT', 'its format is not supported', 'Run `sandseal sanitize --help` for the formats.'],
  148: ['LIBREOFFICE_FAILED', 'LibreOffice could not convert it', 'Ask its sender for a PDF.'],
  158: ['CORRUPT_DOCUMENT', 'it is corrupt or locked', ASK_FOR_PASSWORD],
  170: ['TOO_MANY_PAGES', 'it has more than 10,000 pages', 'Ask its sender for it in parts.'],
  172: ['PAGE_TOO_WIDE', 'a page is wider than 10,000 pixels', SHRINK],
  173: ['PAGE_TOO_TALL', 'a page is taller than 10,000 pixels', SHRINK],
};

/** A line from a sandbox, made short and harmless. */
export function quote(line: string): string {
  return printable(line.trim().slice(0, MAX_REASON_LENGTH));
}

/** The exit status, and the last line on stderr. */
export function describeExit({ status, stderr }: ProcessExit): string {
  const reason = quote(stderr.trim().split('\n').at(-1) ?? '');
  return reason ? `(status ${status}: ${reason})` : `(status ${status})`;
}

export function sandboxFailed(program: string, exit: ProcessExit): SandsealError {
  return unavailable('SANDBOX_FAILED', `${program} failed ${describeExit(exit)}`, {
    cause: exit,
    hint: 'Run it again with -v to see all that it said. If every document fails, run `sandseal doctor`.',
  });
}

export function conversionFailed(exit: ProcessExit): SandsealError {
  const rejection = REJECTIONS[exit.status];
  if (!rejection) return sandboxFailed('the conversion', exit);
  const [code, problem, hint] = rejection;
  return invalid(code, `${problem} ${describeExit(exit)}`, { cause: exit, hint });
}

export function badOutput(problem: string): SandsealError {
  return refused('BAD_SANDBOX_OUTPUT', `the sandbox broke its protocol: ${problem}`, {
    hint: 'The document may have attacked it. Do not open the original.',
  });
}

/** What our parsers would call unreadable input is, from a sandbox, a breach of protocol. */
export function asBadOutput(error: unknown): unknown {
  const isParsers = error instanceof SandsealError && hasCode(error, 'TRUNCATED', 'TOO_LARGE', 'BAD_JSON', 'BAD_FIELD');
  return isParsers ? badOutput(printable(error.message.slice(0, MAX_REASON_LENGTH))) : error;
}

export function timedOut(work: string, seconds: number, flag: string): SandsealError {
  return unavailable('TIMEOUT', `${work} took longer than the limit of ${seconds} s`, {
    hint: `If the document is only large, or the machine busy, raise ${flag}.`,
  });
}

/**
 * A program's output, which fails rather than ends if the status is not zero. So a failure never reads as short output.
 */
export async function* outputOf(
  program: ContainerProcess,
  failure: (exit: ProcessExit) => SandsealError,
): AsyncGenerator<Uint8Array> {
  yield* program.stdout;
  const exit = await program.exit;
  if (exit.status !== 0) throw failure(exit);
}

/** The container's exit status, if it exited by itself. */
export function statusOf({ cause }: SandsealError): number | undefined {
  return isRecord(cause) && typeof cause.status === 'number' ? cause.status : undefined;
}
