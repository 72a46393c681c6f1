import { constants, copyFile, mkdir, open, rm, symlink } from 'node:fs/promises';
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

/**
 * What a path holds: the bytes of the member at `index`, or a symbolic link. A hard link shares it with its original.
 */
interface Content {
  index: number;
  symlinkTarget?: string;
}

/** Unpacks into a new, empty folder. Symbolic links are made last, so nothing is ever written through one. */
class Extraction {
  /** What was made, by its name below the folder. */
  readonly made = new Map<string, Fingerprint>();
  /** Which path in the archive has taken each name. */
  readonly #owners = new Map<string, string>();
  /** By path, chosen or not. As in tar, a later member replaces an earlier one. */
  readonly #contents = new Map<string, Content>();
  /** The paths of hard links whose original has not come yet, with the path of that original. */
  readonly #unresolved = new Map<string, string>();
  #bytes = 0;
  readonly #job: Job;
  readonly #context: Context;

  constructor(job: Job, context: Context) {
    this.#job = job;
    this.#context = context;
  }

  /** Keeps track of a member, whether or not the globs choose it. */
  note({ type, linkTarget }: Member, path: string, index: number): void {
    const original = type === 'hardlink' ? posix.normalize(linkTarget) : undefined;
    const own = type === 'symlink' ? { index, symlinkTarget: linkTarget } : type === 'file' ? { index } : undefined;
    const content = original === undefined ? own : this.#contents.get(original);
    this.#unresolved.delete(path);
    if (content) this.#contents.set(path, content);
    else this.#contents.delete(path);
    if (!content && original !== undefined) this.#unresolved.set(path, linkTarget);
  }

  async add(member: Member, path: string): Promise<void> {
    const { archive, rules, folder } = this.#job;
    if (member.type === 'directory') {
      if (!rules.flatten) await mkdir(join(folder, path), { recursive: true });
      return;
    }
    if (!['file', 'symlink', 'hardlink'].includes(member.type)) {
      throw unsafeMember(archive.label, `${path} is a ${member.type}`);
    }
    const name = this.#claim(path);
    if (this.made.delete(name)) await rm(join(folder, name));
    await mkdir(dirname(join(folder, name)), { recursive: true });
    if (member.type === 'file') await this.#write(member, name);
  }

  /** A hard link becomes a copy. That takes a second pass, as the globs may not have chosen its original. */
  async copyHardlinks(): Promise<void> {
    const { archive, folder } = this.#job;
    const waiting = new Map<number, string[]>();
    for (const { name, content } of this.#links()) {
      if (content.symlinkTarget !== undefined) continue;
      const names = waiting.get(content.index) ?? [];
      names.push(name);
      waiting.set(content.index, names);
    }
    if (waiting.size === 0) return;
    let index = 0;
    for await (const member of readMembers(archive)) {
      const [first, ...others] = waiting.get(index++) ?? [];
      if (first === undefined) continue;
      this.#count(member.size * others.length);
      const fingerprint = await this.#write(member, first);
      for (const name of others) {
        await copyFile(join(folder, first), join(folder, name), constants.COPYFILE_EXCL);
        this.made.set(name, fingerprint);
      }
    }
  }

  async makeSymlinks(): Promise<void> {
    const { archive, rules, folder } = this.#job;
    const isLink = (path: string) => this.#contents.get(path)?.symlinkTarget !== undefined;
    for (const { name, path, content } of this.#links()) {
      const { target, targetPath } = linkedPath(path, content.symlinkTarget ?? '', archive.label, isLink);
      const flatTarget = posix.basename(targetPath);
      if (rules.flatten && this.#owners.get(flatTarget) !== targetPath) {
        warn(this.#context, `The link ${name} is left out: its target ${targetPath} is not among the flattened files.`);
        continue;
      }
      await symlink(rules.flatten ? flatTarget : target, join(folder, name));
      this.made.set(name, linkFingerprint(rules.flatten ? flatTarget : target));
    }
  }

  /** The chosen names that are still to be made. */
  *#links(): Generator<{ name: string; path: string; content: Content }> {
    const { label } = this.#job.archive;
    for (const [name, path] of this.#owners) {
      if (this.made.has(name)) continue;
      const original = memberPath(this.#unresolved.get(path) ?? path, label);
      const content = this.#contents.get(original);
      if (!content) throw unsafeMember(label, `a link names ${original}, which is no file in it`);
      yield { name, path, content };
    }
  }

  #claim(path: string): string {
    const { archive, rules } = this.#job;
    const name = rules.flatten ? posix.basename(path) : path;
    const owner = this.#owners.get(name) ?? path;
    if (name === '') throw unsafeMember(archive.label, 'a member would replace the folder itself');
    if (owner !== path) {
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
    let index = 0;
    for await (const member of readMembers(archive)) {
      context.signal?.throwIfAborted();
      const path = memberPath(member.name, archive.label);
      extraction.note(member, path, index++);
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
