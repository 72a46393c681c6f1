import type { ByteString } from '../io/tar/entry.ts';
import type { DiffCause, FileAspect } from './result.ts';

const CAUSES = {
  logs: ['logs record the time', 'Delete or empty them in the step that writes them.'],
  'ldconfig-cache': ["ldconfig's cache records inode numbers and times", 'Delete /var/cache/ldconfig/aux-cache.'],
  'font-cache': [
    "fontconfig's caches record folder times",
    'Delete them, or run fc-cache -f with SOURCE_DATE_EPOCH set.',
  ],
  bytecode: [
    "Python bytecode records its source's time",
    'Delete it, or compile it with SOURCE_DATE_EPOCH set and a fixed PYTHONHASHSEED.',
  ],
  'shadow-dates': ['shadow records the day a password was set', 'Set SOURCE_DATE_EPOCH when adding users.'],
  'apt-state': ["APT's lists and caches follow the mirror", 'Delete /var/lib/apt/lists/* and /var/cache/apt/*.bin.'],
  'machine-identity': ['identifiers and keys are made at random', 'Empty or delete them; make them at run time.'],
  'file-times': ['file times', 'Clamp them to SOURCE_DATE_EPOCH, or pass --ignore-timestamps.'],
  order: ['the order of files in the layer', 'Sort by name when packing, or pass --ignore-file-order.'],
  'tar-format': ['the way the tar is written', 'Pack with the same tool and version, or pass --semantic.'],
  'owner-names': ['user and group names in the tar', 'Pack with numeric owners only, or pass --flatten.'],
  layering: ['the way files are split into layers', 'Build with the same steps, or pass --flatten.'],
  compression: [
    'compression: the same tar was packed to other bytes',
    'Use the same compressor, version and level, or pass --semantic.',
  ],
  'image-times': ['the time of the build', 'Set SOURCE_DATE_EPOCH, or pass --ignore-timestamps.'],
  history: ['the recorded build steps', 'Build with the same tool and steps, or pass --ignore-history.'],
  'image-name': ['the name it was saved under', 'Pass --ignore-image-name.'],
  'media-types': ['Docker or OCI packaging', 'Save or push both in one format, or pass --semantic.'],
  encoding: [
    'the same values were written as other bytes',
    'Build with the same tool and version, or pass --semantic.',
  ],
} as const satisfies Record<string, [title: string, cure: string]>;

export type CauseId = keyof typeof CAUSES;

const BY_PATH: [CauseId, RegExp][] = [
  ['logs', /^var\/log\/./s],
  ['ldconfig-cache', /^var\/cache\/ldconfig\/aux-cache$/],
  ['font-cache', /^var\/cache\/fontconfig\/.|^usr\/(local\/)?share\/fonts\/.*\.uuid$/s],
  ['bytecode', /\.py[co]$/],
  ['apt-state', /^var\/(lib\/apt\/lists\/.|cache\/apt\/[^/]+\.bin$)/s],
  ['machine-identity', /^(etc|var\/lib\/dbus)\/machine-id$|^etc\/ssh\/ssh_host_|^etc\/ssl\/\w+\/ssl-cert-snakeoil/],
];

export const CAUSE_OF_ASPECT: Partial<Record<FileAspect, CauseId>> = {
  time: 'file-times',
  order: 'order',
  layer: 'layering',
  'mode-bits': 'tar-format',
  spelling: 'tar-format',
  format: 'tar-format',
  'owner-name': 'owner-names',
};

const withoutDays = (shadow: ByteString) => shadow.replace(/^([^:\n]*:[^:\n]*:)\d*/gm, '$1');

/** Why a file of this path is likely to have other bytes, or to be on one side only. It never excuses a difference. */
export function causeOfContent(path: ByteString, a?: ByteString, b?: ByteString): CauseId | undefined {
  // A changed password hash must not pass for a date.
  if (/^etc\/shadow-?$/.test(path)) return a && b && withoutDays(a) === withoutDays(b) ? 'shadow-dates' : undefined;
  return BY_PATH.find(([, pattern]) => pattern.test(path))?.[0];
}

export function describeCause(id: string, count: number): DiffCause {
  const [title, cure] = CAUSES[id as CauseId];
  return { id, title, cure, count };
}
