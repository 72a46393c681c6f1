// The ids that a package's changelog has gained since an earlier version.
import { readDeb } from '../debian/deb.ts';
import { fetchPackages, type PackageRequest, type PoolFile } from '../debian/fetch.ts';
import { compareVersions } from '../debian/version.ts';
import type { Context } from '../io/context.ts';
import { decompress } from '../io/decompress.ts';
import { streamFile } from '../io/files.ts';
import { collect } from '../io/streams.ts';
import { readTar, type TarEntry } from '../io/tar/read.ts';

const MAX_CHANGELOG_BYTES = 32 * 1024 * 1024;
const MAX_PACKAGES_OPENED = 8;
const MAX_DESCRIPTION_LENGTH = 300;
const HEADING = /^[a-z0-9][a-z0-9+.-]* \(([^()\s]{1,200})\)[^\n;]{1,200};/gm;
/** An id may be broken at the end of a line. */
const ID = /\bCVE-(?:\n +)?(\d{4})-(?:\n +)?(\d{4,12})(?!\d)/gi;
/** A binNMU's entry lies in a third file, `changelog.Debian.ARCH.gz`, and changes no source. */
const CHANGELOG = /^(?:\.\/)?usr\/share\/doc\/([^/]+)\/changelog(\.Debian)?(?:\.gz)?$/;

export interface ChangelogFix {
  id: string;
  /** Of the oldest new entry that names it. */
  version: string;
  /** The item of that entry in which it stands. */
  description: string;
}

export interface ChangelogNews {
  fixes: ChangelogFix[];
  /** False where old entries were trimmed, so that the changelog does not reach back to the installed version. */
  isComplete: boolean;
  /**
   * It has no entry for the installed version, which may thus have had fixes of its own that are listed as new here.
   */
  isOtherBranch: boolean;
}

function entriesOf(text: string): { version: string; text: string }[] {
  const headings = [...text.matchAll(HEADING)];
  return headings.map(({ 1: version = '', index }, place) => ({
    version,
    text: text.slice(index, headings[place + 1]?.index),
  }));
}

function idsIn(entry: string): { id: string; description: string }[] {
  return entry.split(/\n(?= *[*+-]+ )/).flatMap((item) => {
    const description = item
      .replace(/\s+/g, ' ')
      .replace(/^[ *+-]+/, '')
      .trim()
      .slice(0, MAX_DESCRIPTION_LENGTH);
    return [...item.matchAll(ID)].map(([, year, number]) => ({ id: `CVE-${year}-${number}`, description }));
  });
}

export const idsNamedIn = (changelog: string) => new Set(idsIn(changelog).map(({ id }) => id));

/** An id that an older entry names too was fixed then. It comes up again for a regression, and is not news. */
export function newsSince(changelog: string, installed: string): ChangelogNews {
  const entries = entriesOf(changelog);
  // A backport such as 3.5-1~deb13u1 sorts below the 3.5-1 that it contains, so the place in the file counts first.
  const place = entries.findIndex(({ version }) => compareVersions(version, installed) === 0);
  const contained = installed.replace(/~(deb|bpo)\d+[u+]\d+$/, '');
  const isBackport = entries[0]?.version.startsWith(`${contained}~`) === false;
  const isOld = (version: string, index: number) =>
    place >= 0 ? index >= place : compareVersions(version, isBackport ? contained : installed) <= 0;
  const old = entries.filter(({ version }, index) => isOld(version, index));
  const known = idsNamedIn(old.map(({ text }) => text).join(''));
  const fixes = new Map<string, ChangelogFix>();
  for (const { version, text } of entries.filter(({ version }, index) => !isOld(version, index)).reverse()) {
    for (const { id, description } of idsIn(text)) {
      if (!known.has(id) && !fixes.has(id)) fixes.set(id, { id, version, description });
    }
  }
  return { fixes: [...fixes.values()], isComplete: old.length > 0, isOtherBranch: place < 0 };
}

async function textOf({ body }: TarEntry, name: string, context: Context): Promise<string> {
  return (await collect(decompress(body, name, context), MAX_CHANGELOG_BYTES, name)).toString();
}

/** Debian's changelog of a package; or, where its doc folder is a link, the package that it points to. */
async function lookInto(file: string, one: PoolFile, context: Context): Promise<{ text?: string; link?: string }> {
  const name = `the changelog of ${one.name} ${one.version}`;
  const { data } = await readDeb(file, `${one.name} ${one.version}`);
  const tar = decompress(streamFile(data.file, data.offset, data.size), data.name, context);
  const found: { text?: string; link?: string } = {};
  for await (const entry of readTar(tar, data.name)) {
    const { path, type, linkTarget = '' } = entry.header;
    const [, folder, isDebians] = CHANGELOG.exec(path) ?? [];
    const isOwn = folder === one.name || path.replace(/^\.\//, '') === `usr/share/doc/${one.name}`;
    if (isOwn && type === 'symlink')
      found.link = linkTarget.split('/').findLast((part) => part && !/^changelog/.test(part));
    if (!folder || type !== 'file') continue;
    // Only in a native package is the plain `changelog` Debian's own.
    const text = await textOf(entry, name, context);
    if (entriesOf(text.slice(0, 1000)).length === 0) continue;
    if (isDebians && isOwn) return { text };
    if (isDebians || !found.text) found.text = text;
  }
  return found;
}

/** The changelog of the source that `builds` were all made from. They are opened in turn, until one has it. */
export async function readChangelog(
  builds: PoolFile[],
  request: PackageRequest,
  context: Context,
): Promise<string | undefined> {
  // Only warnings and debug lines are passed on. A download step for each source would bury the caller's progress.
  const onProgress: Context['onProgress'] = (event) => {
    if (event.type === 'warning' || event.type === 'debug') context.onProgress?.(event);
  };
  const waiting = [...builds];
  for (let opened = 0; opened < MAX_PACKAGES_OPENED; opened++) {
    const one = waiting.shift();
    if (!one) break;
    const [file = ''] = await fetchPackages([one], request, { ...context, onProgress });
    const { text, link } = await lookInto(file, one, context);
    if (text) return text;
    waiting.sort((a, b) => Number(b.name === link) - Number(a.name === link));
  }
  return undefined;
}
