export interface Finding {
  /** What was looked at, such as `engine` or `proxy`. */
  check: string;
  /** `failed`: sandseal cannot work like this. `warning`: only some commands cannot. */
  status: 'ok' | 'warning' | 'failed' | 'skipped';
  message: string;
  /** For each warning and failure. */
  cure?: string;
}

export type Verdict = Omit<Finding, 'check'>;

export const ok = (message: string): Verdict => ({ status: 'ok', message });
export const skipped = (message: string): Verdict => ({ status: 'skipped', message });
export const warning = (message: string, cure: string): Verdict => ({ status: 'warning', message, cure });
export const failed = (message: string, cure: string): Verdict => ({ status: 'failed', message, cure });
