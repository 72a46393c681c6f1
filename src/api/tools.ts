import { lazy } from './lazy.ts';

export type { InventoryOptions } from '../inventory/config.ts';
export type { ListedAsset, ListInventoryResult } from '../inventory/list.ts';
export type { LockInventoryOptions, LockInventoryResult } from '../inventory/lock.ts';
export type { SyncInventoryOptions, SyncInventoryResult } from '../inventory/sync.ts';
export type { PinnedToolOptions } from '../inventory/tool.ts';
export type { DoctorResult } from '../qa/doctor/doctor.ts';
export type { Finding } from '../qa/doctor/finding.ts';

export const lockInventory = lazy(async () => (await import('../inventory/lock.ts')).lockInventory);
export const syncInventory = lazy(async () => (await import('../inventory/sync.ts')).syncInventory);
export const listInventory = lazy(async () => (await import('../inventory/list.ts')).listInventory);
export const pinnedTool = lazy(async () => (await import('../inventory/tool.ts')).pinnedTool);
export const checkHost = lazy(async () => (await import('../qa/doctor/doctor.ts')).checkHost);
