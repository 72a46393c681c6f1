import type { FileRecord } from './file-record.ts';
import { plainPath, showBytes } from './names.ts';
import type { Rules, Tolerances } from './options.ts';
import type { FileAspect, FileChange } from './result.ts';

const PERMISSIONS = 0o7777;

/** Aspects of how a file was packed rather than of what it is, each with the option that tolerates it. */
const PACKING: Partial<Record<FileAspect, keyof Tolerances | 'flatten'>> = {
  time: 'ignoreFileTimestamps',
  order: 'ignoreFileOrder',
  'mode-bits': 'ignoreFileModeRedundantBits',
  spelling: 'treatCanonicalPathsEqual',
  format: 'ignoreTarFormat',
  'owner-name': 'flatten',
  layer: 'flatten',
};

export const isPacking = ({ aspect }: FileChange) => aspect in PACKING;

export function isTolerated({ aspect }: FileChange, rules: Rules): boolean {
  const option = PACKING[aspect];
  return option !== undefined && rules[option];
}

const octal = (mode: number) => mode.toString(8).padStart(4, '0');

function showTime({ mtime = '0', otherTimes }: FileRecord): string {
  const [seconds, fraction] = mtime.split('.');
  const date = new Date(Number(seconds) * 1000);
  const time = Number.isNaN(date.getTime())
    ? mtime
    : date.toISOString().replace('.000', fraction ? `.${fraction}` : '');
  return `${time} ${showBytes(otherTimes)}`.trimEnd();
}

/** A hard link's target is a path from the root. For a symbolic link, `./x` equals `x`, but `/x` does not. */
const targetOf = ({ type, link }: FileRecord) =>
  type === 'hardlink' ? plainPath(link) : link.replace(/^\.\/(?=[^/])/, '');

/** Every way in which two entries of one path differ, the most important first. */
export function changesBetween(a: FileRecord, b: FileRecord): FileChange[] {
  const changes: FileChange[] = [];
  const add = (aspect: FileAspect, show: (record: FileRecord) => string) =>
    changes.push({ aspect, a: show(a) || 'none', b: show(b) || 'none' });
  const sameTarget = a.link === b.link || targetOf(a) === targetOf(b);
  if (a.type !== b.type) add('type', ({ type }) => type);
  else if (a.size !== b.size || a.content !== b.content) add('content', ({ size }) => `${size} bytes`);
  if (!sameTarget) add('link', ({ link }) => showBytes(link));
  if (a.device !== b.device) add('device', ({ device }) => device);
  if ((a.mode & PERMISSIONS) !== (b.mode & PERMISSIONS)) add('mode', ({ mode }) => octal(mode & PERMISSIONS));
  else if (a.mode !== b.mode) add('mode-bits', ({ mode }) => octal(mode));
  if (a.uid !== b.uid || a.gid !== b.gid) add('owner', ({ uid, gid }) => `${uid}:${gid}`);
  else if (a.ownerName !== b.ownerName) add('owner-name', ({ ownerName }) => showBytes(ownerName));
  if (a.xattrs !== b.xattrs) add('xattrs', ({ xattrs }) => showBytes(xattrs));
  if (a.pax !== b.pax) add('pax', ({ pax }) => showBytes(pax));
  const bothDated = a.mtime !== undefined && b.mtime !== undefined;
  if (bothDated && (a.mtime !== b.mtime || a.otherTimes !== b.otherTimes)) add('time', showTime);
  if (a.spelling !== b.spelling) add('spelling', ({ spelling }) => showBytes(spelling));
  else if (sameTarget && a.link !== b.link) add('spelling', ({ link }) => `-> ${showBytes(link)}`);
  if (a.format !== b.format) add('format', ({ format }) => format);
  return changes;
}
