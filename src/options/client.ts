// An application keeps one object of options for all of the client's functions. So each of them takes the others'
// options too, but refuses one that asks for a check which it would not make.
import type { LoadArchiveOptions } from '../client/load-archive.ts';
import type { PrepareArchiveOptions } from '../client/prepare-archive.ts';
import type { UpgradeOptions } from '../client/upgrade.ts';
import type { VerifyLocalOptions } from '../client/verify-local.ts';
import { flag, required, type Shape, suchThat, text } from '../io/options.ts';
import { functionOptions } from './context.ts';
import { image, PROVENANCE_ADVICE } from './trust.ts';

export type SharedOptions = UpgradeOptions & VerifyLocalOptions & PrepareArchiveOptions & Partial<LoadArchiveOptions>;

export const shared: Shape<SharedOptions> = {
  ...image,
  check: flag,
  full: flag,
  force: flag,
  file: text,
  output: text,
  arch: text,
  since: text,
  installed: flag,
  delta: flag,
  split: suchThat<string | number>((value) => ['string', 'number'].includes(typeof value), 'a size'),
};

const onlyFalse = (reason: string) => suchThat<boolean>((value) => value === false, `left out or false: ${reason}`);

const writing = { ...shared, check: onlyFalse('this function writes, and cannot only check') };

const clientOptions = <Options>(shape: Shape<Options>) => functionOptions(shape, PROVENANCE_ADVICE);

export const upgradeImage = clientOptions(shared);
export const verifyLocal = clientOptions(shared);
export const openSandbox = clientOptions(shared);
export const imageStatus = clientOptions(shared);
export const storeSignatures = clientOptions<SharedOptions>(writing);
export const prepareArchive = clientOptions<SharedOptions>(writing);
export const pruneImages = clientOptions<SharedOptions>(writing);
export const removeImage = clientOptions<SharedOptions>(writing);
export const loadArchive = clientOptions<SharedOptions & LoadArchiveOptions>({ ...writing, file: required(text) });
export const verifyImage = clientOptions<SharedOptions>({
  ...shared,
  full: onlyFalse('this function does not look at the installed release, as verifyLocal does'),
});
