// What may stand in an index or a lock. These values end up in paths, URLs and arguments.
export const PACKAGE_NAME = /^[a-z0-9][a-z0-9+._-]{0,199}$/;
export const VERSION = /^[0-9A-Za-z][0-9A-Za-z.+~:_-]{0,199}$/;
export const ARCHITECTURE = /^[a-z0-9][a-z0-9-]{0,31}$/;
export const SHA256 = /^[0-9a-f]{64}$/;

/** Whether a path stays below an archive's root. */
export function isArchivePath(path: string): boolean {
  return /^[^\p{Cc}\\]{1,1024}$/u.test(path) && path.split('/').every((part) => !['', '.', '..'].includes(part));
}
