import { messageOf, refused, SandsealError } from '../../../io/errors.ts';

/** Runs a check of sigstore-js. Whatever it throws on evidence from outside, of any type, is a "no". */
export function refuseOnFailure<T>(code: string, problem: string, check: () => T): T {
  try {
    return check();
  } catch (cause) {
    if (cause instanceof SandsealError) throw cause;
    const reasons = [cause, cause instanceof Error && cause.cause].filter(Boolean).map(messageOf);
    throw refused(code, `${problem}: ${reasons.join(': ')}`, { cause });
  }
}
