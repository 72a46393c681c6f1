import type { LockOptions } from '../build/lock.ts';
import type { ArchiveOptions } from '../debian/sources.ts';
import { filledText, flag, required, type Shape, text, texts } from '../io/options.ts';
import { functionOptions } from './context.ts';

export const archive: Shape<ArchiveOptions> = { mirrors: texts, keyring: filledText };

export const lockImage = functionOptions<LockOptions>({
  ...archive,
  dir: required(text),
  lock: text,
  date: text,
  platforms: texts,
  check: flag,
  recordCommit: flag,
});
