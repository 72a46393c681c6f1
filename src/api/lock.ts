import { lazy } from './lazy.ts';

export type { LockOptions, LockResult } from '../build/lock.ts';
export type { LockChange } from '../build/lock-changes.ts';

export const lockImage = lazy(async () => (await import('../build/lock.ts')).lockImage);
