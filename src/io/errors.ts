/** `refused`: a check said no. `invalid`: bad usage or unreadable input. `unavailable`: could not find out. */
export type ErrorKind = 'refused' | 'invalid' | 'unavailable';

export interface ErrorDetails {
  /** The next step for the user. */
  hint?: string;
  cause?: unknown;
}

const EXIT_CODES = { refused: 1, invalid: 2, unavailable: 3 } as const;

/** The one error type. `code` is stable, for programs; `message` and `hint` are for people. */
export class SandsealError extends Error {
  override readonly name = 'SandsealError';
  readonly kind: ErrorKind;
  readonly code: string;
  readonly hint: string | undefined;

  constructor(kind: ErrorKind, code: string, message: string, details: ErrorDetails = {}) {
    super(message, { cause: details.cause });
    this.kind = kind;
    this.code = code;
    this.hint = details.hint;
  }

  get exitCode(): 1 | 2 | 3 {
    return EXIT_CODES[this.kind];
  }
}

const ofKind = (kind: ErrorKind) => (code: string, message: string, details?: ErrorDetails) =>
  new SandsealError(kind, code, message, details);

export const refused = ofKind('refused');
export const invalid = ofKind('invalid');
export const unavailable = ofKind('unavailable');

/** The same error, with what it is about in front. */
export function about(subject: string, { kind, code, message, hint, cause }: SandsealError): SandsealError {
  return new SandsealError(kind, code, `${subject}: ${message}`, { hint, cause });
}

/** Whether `error` is ours or the system's with one of these codes. */
export function hasCode(error: unknown, ...codes: string[]): boolean {
  return error instanceof Error && 'code' in error && codes.includes(String(error.code));
}

export function messageOf(error: unknown): string {
  if (error instanceof AggregateError && !error.message) return error.errors.map(messageOf).join('; ');
  return error instanceof Error ? error.message : String(error);
}

/** Matches the temporary name of a file or of its lock, so that an error can show the name that the user knows. */
const TEMPORARY_NAME = /(?<=^|[/\\])\.([^/\\]*?)(\.lock)?\.[0-9a-f]{12}\.tmp\b.*$/;

/** `action` is a verb and a path. */
export function accessDenied(action: string, cause: unknown): SandsealError {
  const reason = hasCode(cause, 'EROFS') ? 'the file system is read-only' : 'permission denied';
  return unavailable('SYSTEM', `cannot ${action}: ${reason}`, {
    cause,
    hint: 'Check its permissions and those of its folder, or choose another place.',
  });
}

/** Classifies anything thrown. What we did not foresee is "could not find out", never a verdict. */
export function toSandsealError(error: unknown): SandsealError {
  if (error instanceof SandsealError) return error;
  const message = messageOf(error);
  if (error instanceof Error && error.name === 'AbortError') {
    return unavailable('ABORTED', 'interrupted', { cause: error });
  }
  if (hasCode(error, 'EFBIG')) {
    return unavailable('DISK_FULL', 'a file would be larger than its file system, or `ulimit -f`, allows', {
      cause: error,
      hint: 'FAT32 holds no file over 4 GiB. Write to another file system, such as exFAT, or raise the limit.',
    });
  }
  if (hasCode(error, 'ENOSPC', 'EDQUOT')) {
    return unavailable('DISK_FULL', message, { cause: error, hint: 'Free some disk space and run it again.' });
  }
  if (hasCode(error, 'ENOENT', 'ENOTDIR', 'EISDIR', 'ELOOP', 'ENAMETOOLONG', 'EEXIST')) {
    return invalid('BAD_PATH', message, { cause: error, hint: 'Check the path.' });
  }
  if (error instanceof Error && hasCode(error, 'EACCES', 'EPERM', 'EROFS') && 'path' in error) {
    return accessDenied(`use ${String(error.path).replace(TEMPORARY_NAME, '$1')}`, error);
  }
  if (error instanceof Error && 'syscall' in error) return unavailable('SYSTEM', message, { cause: error });
  return unavailable('INTERNAL', `unexpected failure: ${message}`, {
    cause: error,
    hint: 'This may be a bug in sandseal. Run it again with -v and report the output.',
  });
}

function isAbortedWith(context: unknown, reason: unknown): boolean {
  const signal = (context as { signal?: AbortSignal } | undefined)?.signal;
  return signal?.aborted === true && signal.reason === reason;
}

/** Wraps a library entry point so that it rejects only with `SandsealError`. */
export function withTypedErrors<Args extends unknown[], Result>(
  entry: (...args: Args) => Promise<Result>,
): (...args: Args) => Promise<Result> {
  return async (...args) => {
    try {
      return await entry(...args);
    } catch (error) {
      // A signal may be aborted with any reason, such as the one of `AbortSignal.timeout`.
      const isAbort = args.some((arg) => isAbortedWith(arg, error));
      throw isAbort ? unavailable('ABORTED', 'interrupted', { cause: error }) : toSandsealError(error);
    }
  };
}
