// What the text and the Markdown forms both say, in the order that they say it.
import { countOf, formatBytes } from '../../io/text.ts';
import { isPacking } from '../aspects.ts';
import { describeCause } from '../causes.ts';
import type { DiffCause, DiffResult, FileChange, FileDifference, MetadataDifference, PlatformDiff } from '../result.ts';

export interface Row {
  /** `+` added, `-` removed, `~` changed. */
  mark: string;
  name: string;
  detail: string;
  patch?: string | undefined;
}

export interface Group {
  title: string;
  rows: Row[];
  /** How many rows there are in all, listed or not. */
  count: number;
  cure?: string;
  /** Its title says enough, so its rows are only examples. */
  explained: boolean;
}

const VERDICT_TEXT = {
  'same-digest': 'Same digest',
  'same-layers': 'Same layers',
  'same-files': 'Same files',
  different: 'Different',
};
const MARKS = { added: '+', removed: '-', changed: '~' };

const isSubstantial = ({ changes }: FileDifference) => changes.length === 0 || !changes.every(isPacking);

function whatDiffers({ metadata, platforms }: DiffResult): string {
  const files = platforms.flatMap((platform) => platform.files);
  const substantial = files.filter(isSubstantial).length;
  const packing = platforms.reduce((sum, { unlisted }) => sum + unlisted, files.length - substantial);
  const packages = new Set(platforms.flatMap((platform) => platform.packages.map(({ name }) => name))).size;
  const fields = [...metadata, ...platforms.flatMap((platform) => platform.metadata)];
  const settings = fields.filter(({ where, cause }) => where === 'config' && !cause).length;
  return [
    packages > 0 && countOf(packages, 'package'),
    substantial > 0 && countOf(substantial, 'file'),
    packing > 0 &&
      (substantial > 0 ? `${packing} more in time or packing` : `the time or packing of ${countOf(packing, 'file')}`),
    settings > 0 && countOf(settings, 'config field'),
    fields.length > settings && countOf(fields.length - settings, 'metadata field'),
  ]
    .filter(Boolean)
    .join(', ');
}

export function headline(result: DiffResult): string {
  const apart = result.hidden > 0 && result.verdict !== 'different' ? ' apart from the hidden ones' : '';
  const verdict = VERDICT_TEXT[result.verdict] + apart;
  if (result.equal)
    return result.verdict === 'same-digest' ? `${verdict}.` : `${verdict}, and no difference that counts.`;
  return result.verdict === 'different'
    ? `${verdict}: ${whatDiffers(result)}.`
    : `${verdict}, but not equal: ${whatDiffers(result)}.`;
}

export const platformHeadline = ({ platform, verdict }: PlatformDiff) =>
  `${platform}: ${VERDICT_TEXT[verdict].toLowerCase()}`;

function showChange({ aspect, a, b }: FileChange): string {
  return a === b ? `${aspect} (${a})` : `${aspect} ${a} -> ${b}`;
}

function fileRow(file: FileDifference, verbose: boolean): Row {
  const shown = verbose || !isSubstantial(file) ? file.changes : file.changes.filter((change) => !isPacking(change));
  const detail =
    file.status === 'changed' ? shown.map(showChange).join(', ') : `only in ${file.status === 'added' ? 'B' : 'A'}`;
  const whiteout = /\/\.wh\.[^/]+$/.test(file.path) ? ', a whiteout' : '';
  return { mark: MARKS[file.status], name: file.path, detail: detail + whiteout, patch: file.patch };
}

function fieldRow({ where, field, a, b }: MetadataDifference): Row {
  const name = where === 'name' && field.endsWith('image.name') ? 'name' : `${where}: ${field}`;
  if (a === undefined) return { mark: '+', name, detail: b ?? '' };
  return b === undefined ? { mark: '-', name, detail: a } : { mark: '~', name, detail: `${a} -> ${b}` };
}

function causeGroup({ title, cure, count }: DiffCause, rows: Row[]): Group {
  return { title: `Cause: ${title}`, rows, count, cure, explained: true };
}

const plainGroup = (title: string, rows: Row[], explained = false): Group => ({
  title,
  rows,
  count: rows.length,
  explained,
});

function groupBy<Item, Key>(items: Item[], keyOf: (item: Item) => Key): Map<Key, Item[]> {
  const groups = new Map<Key, Item[]>();
  for (const item of items) groups.get(keyOf(item))?.push(item) ?? groups.set(keyOf(item), [item]);
  return groups;
}

export function groupsAbove({ metadata }: DiffResult): Group[] {
  return [...groupBy(metadata, ({ cause }) => cause)].map(([cause, fields]) => {
    const rows = fields.map(fieldRow);
    return cause ? causeGroup(describeCause(cause, rows.length), rows) : plainGroup('Index', rows);
  });
}

/** What nothing explains comes first, then updates, then the well-known causes. */
export function groupsOf(platform: PlatformDiff, verbose: boolean): Group[] {
  const fileRows = (files: FileDifference[] = []) =>
    files.toSorted((x, y) => Number(isSubstantial(y)) - Number(isSubstantial(x))).map((file) => fileRow(file, verbose));
  const fields = groupBy(platform.metadata, ({ cause }) => cause);
  const files = groupBy(platform.files, ({ cause }) => cause);
  const owned = groupBy(files.get(undefined) ?? [], (file) => file.package);
  const updated = new Set(platform.packages.map(({ name }) => name));
  const unexplained = [...owned.keys()].filter((name) => name !== undefined && !updated.has(name)).sort();
  const loose = groupBy(
    owned.get(undefined) ?? [],
    ({ path }) => updated.size > 0 && path.startsWith('/var/lib/dpkg/'),
  );
  const groups = [
    plainGroup('Configuration and metadata', (fields.get(undefined) ?? []).map(fieldRow)),
    ...unexplained.map((name) =>
      plainGroup(`Package ${name}${platform.versionsCompared ? ', same version' : ''}`, fileRows(owned.get(name))),
    ),
    plainGroup(owned.size > 1 || updated.size > 0 ? 'Files of no known package' : 'Files', fileRows(loose.get(false))),
  ].filter(({ count }) => count > 0);
  for (const { name, a, b } of platform.packages) {
    const change = a && b ? `${a} -> ${b}` : `${a ?? b} ${a ? 'removed' : 'added'}`;
    groups.push(plainGroup(`Package ${name} ${change}`, fileRows(owned.get(name)), true));
  }
  // The versions above say all that a patch of dpkg's status would.
  const records = fileRows(loose.get(true)).map((row) => (verbose ? row : { ...row, patch: undefined }));
  if (records.length > 0) groups.push(plainGroup("dpkg's records of these changes", records, true));
  for (const cause of platform.causes) {
    groups.push(causeGroup(cause, [...fileRows(files.get(cause.id)), ...(fields.get(cause.id) ?? []).map(fieldRow)]));
  }
  return groups;
}

export function downloadLine({ download, layers }: PlatformDiff): string {
  const share = `${formatBytes(download.bytes)} of ${formatBytes(download.totalBytes)}`;
  return `A client that has A would download ${share} (${download.layers} of ${countOf(layers.b, 'layer')}).`;
}

export function footnotes({ hidden, tolerated, notes }: DiffResult): string[] {
  return [
    ...(hidden > 0 ? [`--ignore hid ${countOf(hidden, 'differing path')}.`] : []),
    ...(tolerated > 0 ? [`The flags let ${countOf(tolerated, 'difference')} pass.`] : []),
    ...notes,
  ];
}
