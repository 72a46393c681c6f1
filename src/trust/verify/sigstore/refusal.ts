import { messageOf, refused, SandsealError } from '../../../io/errors.ts';

/** Runs a check of sigstore-js on untrusted evidence, and turns whatever that library throws into a refusal. */
export function refuseOnFailure<T>(code: string, problem: string, check: () => T): T {
  try {
    return check();
  } catch (cause) {
    if (cause instanceof SandsealError) throw cause;
    const reasons = [cause, cause instanceof Error && cause.cause].filter(Boolean).map(messageOf);
    throw refused(code, `${problem}: ${reasons.join(': ')}`, { cause });
  }
}
