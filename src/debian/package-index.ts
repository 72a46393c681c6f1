// One Packages file. Debian's has some 70,000 paragraphs and an image needs a few hundred, so only names are read at
// first.
import { posix } from 'node:path';
import { invalid } from '../io/errors.ts';
import { type Paragraph, parseParagraph } from './control.ts';
import type { PoolFile } from './fetch.ts';
import { ARCHITECTURE, isArchivePath, PACKAGE_NAME, SHA256, VERSION } from './names.ts';
import { parseRelations, type Relation } from './relations.ts';
import { builtUsingOf, type SourceVersion, sourceOf } from './source-package.ts';

export interface IndexOrigin {
  archive: string;
  suite: string;
  /** The suite's pin priority. */
  priority: number;
  /** The image's architecture. */
  architecture: string;
}

export interface BinaryPackage extends PoolFile {
  origin: IndexOrigin;
  architecture: string;
  source: string;
  sourceVersion: string;
  installedSize: number;
  isEssential: boolean;
  isProtected: boolean;
  /** The `Priority` field. */
  importance: string;
  /** Pre-Depends, then Depends. */
  depends: Relation[][];
  conflicts: Relation[];
  breaks: Relation[];
  provides: Relation[];
  builtUsing: SourceVersion[];
}

function packageOf(fields: Paragraph, origin: IndexOrigin, source: string): BinaryPackage {
  const checked = (field: string, value: string, isValid: boolean) => {
    if (!isValid) throw invalid('BAD_INDEX', `${source} has a bad ${field}: ${value.slice(0, 100)}`);
    return value;
  };
  const matching = (field: string, pattern: RegExp, value = fields.require(field)) =>
    checked(field, value, pattern.test(value));
  const relations = (field: string) => parseRelations(fields.get(field), origin.architecture, `${field} of ${source}`);
  const [name, version] = [matching('Package', PACKAGE_NAME), matching('Version', VERSION)];
  const { source: sourceName, sourceVersion } = sourceOf(fields);
  const path = posix.normalize(fields.require('Filename'));
  return {
    name,
    version,
    origin,
    archive: origin.archive,
    architecture: matching('Architecture', ARCHITECTURE),
    source: matching('Source', PACKAGE_NAME, sourceName),
    sourceVersion: matching('Source', VERSION, sourceVersion),
    path: checked('Filename', path, isArchivePath(path)),
    sha256: matching('SHA256', SHA256, fields.require('SHA256').toLowerCase()),
    size: Number(matching('Size', /^\d{1,10}$/)),
    installedSize: Number(/^\d{1,10}$/.exec(fields.get('Installed-Size') ?? '')?.[0] ?? 0) * 1024,
    isEssential: fields.get('Essential') === 'yes',
    isProtected: fields.get('Protected') === 'yes' || fields.get('Important') === 'yes',
    importance: fields.get('Priority') ?? 'optional',
    depends: [...relations('Pre-Depends'), ...relations('Depends')],
    conflicts: relations('Conflicts').flat(),
    breaks: relations('Breaks').flat(),
    provides: relations('Provides').flat(),
    builtUsing: builtUsingOf(fields),
  };
}

export class PackageIndex {
  readonly #text: string;
  readonly #origin: IndexOrigin;
  readonly #offsets: Map<string, number[]>;
  readonly #parsed = new Map<number, BinaryPackage>();
  #provides: [value: string, offset: number][] | undefined;
  #bySource: Map<string, number[]> | undefined;

  constructor(bytes: Buffer, origin: IndexOrigin) {
    // Every field that matters is ASCII, and latin1 is the one decoding that costs nothing.
    const text = bytes.toString('latin1');
    this.#text = text.includes('\r\n') ? text.replaceAll('\r\n', '\n') : text;
    this.#origin = origin;
    this.#offsets = this.#offsetsBy('Package');
  }

  names(): Iterable<string> {
    return this.#offsets.keys();
  }

  named(name: string): BinaryPackage[] {
    return this.#packagesAt(this.#offsets.get(name) ?? []);
  }

  providing(name: string): BinaryPackage[] {
    this.#provides ??= [...this.#fields('Provides')];
    const mentions = this.#provides.filter(([value]) => value.includes(name) && value.split(/[\s,(:]+/).includes(name));
    const packages = this.#packagesAt(mentions.map(([, offset]) => offset));
    return packages.filter(({ provides }) => provides.some((provided) => provided.name === name));
  }

  builtFrom(source: string): BinaryPackage[] {
    this.#bySource ??= this.#offsetsBy('Source');
    // A package that is named like its source need not have the field.
    const packages = new Set([...this.named(source), ...this.#packagesAt(this.#bySource.get(source) ?? [])]);
    return [...packages].filter((one) => one.source === source);
  }

  essential(): BinaryPackage[] {
    return this.#packagesAt(
      [...this.#fields('Essential')].flatMap(([value, offset]) => (value === 'yes' ? [offset] : [])),
    );
  }

  /** Positions inside paragraphs, by the first word of one field. */
  #offsetsBy(field: string): Map<string, number[]> {
    const offsets = new Map<string, number[]>();
    for (const [value, offset] of this.#fields(field)) {
      const space = value.indexOf(' ');
      const name = space < 0 ? value : value.slice(0, space);
      const known = offsets.get(name);
      if (known) known.push(offset);
      else offsets.set(name, [offset]);
    }
    return offsets;
  }

  /** Each value of one field, with a position inside its paragraph. */
  *#fields(name: string): Generator<[value: string, offset: number]> {
    const text = this.#text;
    const label = `\n${name}:`;
    const find = (from: number) => {
      const found = text.indexOf(label, from);
      return found < 0 ? -1 : found + label.length;
    };
    for (let start = text.startsWith(label.slice(1)) ? label.length - 1 : find(0); start >= 0; ) {
      let end = text.indexOf('\n', start);
      while (end >= 0 && (text[end + 1] === ' ' || text[end + 1] === '\t')) end = text.indexOf('\n', end + 1);
      if (end < 0) end = text.length;
      yield [text.slice(start, end).trim(), start];
      start = find(end);
    }
  }

  #packagesAt(offsets: number[]): BinaryPackage[] {
    const packages = offsets.map((offset) => this.#packageAt(offset));
    // Some repositories list every architecture in each index.
    return packages.filter(({ architecture }) => architecture === 'all' || architecture === this.#origin.architecture);
  }

  #packageAt(offset: number): BinaryPackage {
    const start = this.#text.lastIndexOf('\n\n', offset) + 1;
    const known = this.#parsed.get(start);
    if (known) return known;
    const end = this.#text.indexOf('\n\n', offset);
    const text = this.#text.slice(start, end < 0 ? undefined : end);
    const source = `the entry of ${/^Package: *(.{0,100})/m.exec(text)?.[1] ?? 'a package'} in ${this.#origin.suite}`;
    const parsed = packageOf(parseParagraph(text, source), this.#origin, source);
    this.#parsed.set(start, parsed);
    return parsed;
  }
}
