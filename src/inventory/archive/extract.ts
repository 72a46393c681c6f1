import { copyFile, mkdir, open, symlink } from 'node:fs/promises';
import { dirname, join, posix } from 'node:path';
import { type Context, debug, warn } from '../../io/context.ts';
import { Digester } from '../../io/digest.ts';
import { hasCode, invalid } from '../../io/errors.ts';
import { writeAll } from '../../io/files.ts';
import { listSome } from '../../io/text.ts';
import type { ExtractRules } from '../config/asset.ts';
import { type Fingerprint, fileFingerprint, linkFingerprint } from '../install/receipts.ts';
import { type Archive, type Member, readMembers, tooLargeUnpacked } from './archive.ts';
import { fnmatch } from './fnmatch.ts';
import { linkedPath, memberPath, unsafeMember } from './member-path.ts';

const MOST_MEMBERS_SHOWN = 20;

interface Link {
  name: string;
  /** As written, and as a path in the archive. */
  target: string;
  targetPath: string;
}

/** Unpacks into a new, empty folder. Symbolic links are made last, so nothing is ever written through one. */
class Extraction {
  /** What was made, by its name below the folder. */
  readonly made = new Map<string, Fingerprint>();
  /** Which member has taken each name. */
  readonly #owners = new Map<string, string>();
  readonly #symlinks: Link[] = [];
  /** The names that wait for a copy of each member. */
  readonly #hardlinks = new Map<string, string[]>();
  #bytes = 0;
  readonly #job: Job;
  readonly #context: Context;

  constructor(job: Job, context: Context) {
    this.#job = job;
    this.#context = context;
  }

  async add(member: Member, path: string): Promise<void> {
    const { archive, rules, folder } = this.#job;
    if (member.type === 'directory') {
      if (!rules.flatten) await mkdir(join(folder, path), { recursive: true });
      return;
    }
    const name = this.#claim(path);
    await mkdir(dirname(join(folder, name)), { recursive: true });
    const target = member.linkTarget;
    if (member.type === 'file') await this.#write(member, name);
    else if (member.type === 'symlink')
      this.#symlinks.push({ name, target, targetPath: linkedPath(path, target, archive.label) });
    else if (member.type !== 'hardlink') throw unsafeMember(archive.label, `${path} is a ${member.type}`);
    else {
      const original = memberPath(target, archive.label);
      const names = this.#hardlinks.get(original) ?? [];
      names.push(name);
      this.#hardlinks.set(original, names);
    }
  }

  /** A hard link becomes a copy. That takes a second pass, as the globs may not have chosen its original. */
  async copyHardlinks(): Promise<void> {
    if (this.#hardlinks.size === 0) return;
    const { archive, folder } = this.#job;
    for await (const member of readMembers(archive)) {
      const path = memberPath(member.name, archive.label);
      const [first, ...others] = this.#hardlinks.get(path) ?? [];
      if (first === undefined || member.type !== 'file') continue;
      this.#hardlinks.delete(path);
      this.#count(member.size * others.length);
      const fingerprint = await this.#write(member, first);
      for (const name of others) {
        await copyFile(join(folder, first), join(folder, name));
        this.made.set(name, fingerprint);
      }
    }
    const [missing] = this.#hardlinks.keys();
    if (missing !== undefined)
      throw unsafeMember(archive.label, `a hard link names ${missing}, which is no file in it`);
  }

  async makeSymlinks(): Promise<void> {
    const { rules, folder } = this.#job;
    for (const { name, target, targetPath } of this.#symlinks) {
      const flatTarget = posix.basename(targetPath);
      if (rules.flatten && this.#owners.get(flatTarget) !== targetPath) {
        warn(this.#context, `The link ${name} is left out: its target ${targetPath} is not among the flattened files.`);
        continue;
      }
      await symlink(rules.flatten ? flatTarget : target, join(folder, name));
      this.made.set(name, linkFingerprint(rules.flatten ? flatTarget : target));
    }
  }

  #claim(path: string): string {
    const { archive, rules } = this.#job;
    const name = rules.flatten ? posix.basename(path) : path;
    const owner = this.#owners.get(name);
    if (owner === path || name === '') throw unsafeMember(archive.label, `it holds ${path || '.'} twice`);
    if (owner !== undefined) {
      throw invalid('FLATTEN_CLASH', `${owner} and ${path} in ${archive.label} both flatten to ${name}`, {
        hint: 'Narrow `extract.globs`, or turn `extract.flatten` off.',
      });
    }
    this.#owners.set(name, path);
    return name;
  }

  #count(bytes: number): void {
    this.#bytes += bytes;
    if (this.#bytes > this.#job.archive.maxBytes) throw tooLargeUnpacked(this.#job.archive);
  }

  async #write(member: Member, name: string): Promise<Fingerprint> {
    this.#count(member.size);
    const isExecutable = member.isExecutable || this.#job.executable;
    const digester = new Digester();
    const file = await open(join(this.#job.folder, name), 'wx', isExecutable ? 0o755 : 0o644);
    await writeAll(file, digester.through(member.body)).finally(() => file.close());
    const fingerprint = fileFingerprint(digester.digest, isExecutable);
    this.made.set(name, fingerprint);
    return fingerprint;
  }
}

export interface Job {
  archive: Archive;
  rules: Pick<ExtractRules, 'globs' | 'flatten'>;
  /** Mark every file as executable. */
  executable: boolean;
  folder: string;
}

/** Extracts the members that the globs choose, and returns what it made. */
export async function extract(job: Job, context: Context): Promise<Map<string, Fingerprint>> {
  const { archive, rules } = job;
  const globs = rules.globs.map((glob) => ({ glob, matches: fnmatch(glob), used: false }));
  const extraction = new Extraction(job, context);
  const seen: string[] = [];
  try {
    await mkdir(job.folder);
    for await (const member of readMembers(archive)) {
      context.signal?.throwIfAborted();
      const path = memberPath(member.name, archive.label);
      if (member.type !== 'directory') seen.push(path);
      const matching = globs.filter(({ matches }) => matches(path) || (path !== member.name && matches(member.name)));
      for (const glob of matching) glob.used ||= member.type !== 'directory';
      if (matching.length > 0) await extraction.add(member, path);
    }
    await extraction.copyHardlinks();
    await extraction.makeSymlinks();
  } catch (error) {
    if (!hasCode(error, 'EEXIST', 'ENOTDIR', 'EISDIR')) throw error;
    const name = String((error as { dest?: string }).dest ?? (error as { path?: string }).path).slice(
      job.folder.length + 1,
    );
    throw unsafeMember(archive.label, `${name} clashes with another member, or a member lies behind this link`);
  }
  const unused = globs.filter(({ used }) => !used).map(({ glob }) => glob);
  if (extraction.made.size === 0) {
    const message = `the globs ${listSome(rules.globs, 5)} match no file in ${archive.label}; it has ${listSome(seen, MOST_MEMBERS_SHOWN)}`;
    throw invalid('NO_MATCH', message, { hint: 'A glob must match the whole path. `*` also matches `/`.' });
  }
  if (unused.length > 0) warn(context, `No file in ${archive.label} matches ${listSome(unused, 5)}.`);
  debug(context, `extracted ${extraction.made.size} of ${seen.length} files from ${archive.label}`);
  return extraction.made;
}
