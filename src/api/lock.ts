import { lazy } from './lazy.ts';

export type { LockOptions, LockResult } from '../build/lock.ts';
export type { LockChange } from '../build/lock-changes.ts';
export type { ReproduceOptions, ReproduceResult } from '../release/reproduce.ts';

export const reproduceImage = lazy(async () => (await import('../release/reproduce.ts')).reproduceImage);
export const lockImage = lazy(async () => (await import('../build/lock.ts')).lockImage);
