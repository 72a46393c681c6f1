import { SandsealError } from 'sandseal';

/** A request that is turned down. The message is for the person who sent it. */
export class Refusal extends Error {
  readonly status: number;
  readonly retryAfterSeconds: number | undefined;

  constructor(status: number, message: string, retryAfterSeconds?: number) {
    super(message);
    this.status = status;
    this.retryAfterSeconds = retryAfterSeconds;
  }
}

/** The database or the storage does not work. That is never a document's fault, so jobs wait for it to pass. */
export class Outage extends SandsealError {
  readonly part: 'database' | 'storage';

  constructor(part: 'database' | 'storage', cause: unknown) {
    super('unavailable', part.toUpperCase(), `the ${part} failed: ${messageOf(cause)}`, { cause });
    this.part = part;
  }
}

export const invalid = (code: string, message: string, hint?: string) =>
  new SandsealError('invalid', code, message, { hint });

export function messageOf(error: unknown): string {
  if (error instanceof AggregateError && !error.message) return error.errors.map(messageOf).join('; ');
  return error instanceof Error ? error.message : String(error);
}

export const codeOf = (error: unknown) => (error instanceof Error && 'code' in error ? String(error.code) : undefined);

/** Finds an error of this class, also when another error has wrapped it. */
export function causeOfType<Type>(error: unknown, type: abstract new (...args: never[]) => Type): Type | undefined {
  if (error instanceof type) return error;
  return error instanceof Error ? causeOfType(error.cause, type) : undefined;
}

/** Also goes by the code, because sandseal may throw a copy of an `Outage` that is no longer of that class. */
export const isOutage = (error: unknown) =>
  causeOfType(error, Outage) !== undefined || ['DATABASE', 'STORAGE'].includes(codeOf(error) ?? '');

/** Runs one operation of the database or the storage, and calls its failure an outage. */
export async function using<Result>(part: Outage['part'], operation: () => Promise<Result>): Promise<Result> {
  try {
    return await operation();
  } catch (error) {
    throw error instanceof SandsealError ? error : new Outage(part, error);
  }
}
