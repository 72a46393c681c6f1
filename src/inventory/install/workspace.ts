// A project's folder with the assets that are installed in it, some inside others.
import { cp, mkdir, realpath, rm } from 'node:fs/promises';
import { join, posix } from 'node:path';
import { type Context, warn } from '../../io/context.ts';
import { sha256Hex } from '../../io/digest.ts';
import { invalid } from '../../io/errors.ts';
import { streamFile, writeFileAtomic } from '../../io/files.ts';
import { extract } from '../archive/extract.ts';
import { aboutAsset, isOneFileType } from '../config/asset.ts';
import { fileNameOf, type Pin } from '../lock/current.ts';
import { realDestination, stagingFolder } from './destination.ts';
import {
  type Fingerprint,
  fileFingerprint,
  fingerprintOf,
  type Receipts,
  readReceipts,
  STATE_FOLDER,
  writeReceipts,
} from './receipts.ts';
import { carryOut, type Move, planSwap } from './swap.ts';

const RESERVED = /^(\.git|\.inventory|(inventory|mazette)\.(toml|lock)|pyproject\.toml)(\/|$)/i;

type Files = [path: string, fingerprint: Fingerprint][];

const pinHash = ({ file }: Pin, destination: string) =>
  sha256Hex(JSON.stringify([file.checksum, file.executable, file.extract, destination]));
const ownFingerprint = ({ file }: Pin) => fileFingerprint(`sha256:${file.checksum}`, file.executable);

function lookUp(files: Files): (path: string, found: Fingerprint) => boolean {
  const known = new Set(files.map((file) => file.join('\0')));
  return (path, found) => known.has(`${path}\0${found}`);
}

function foldersOf(files: Files): Set<string> {
  return new Set(files.flatMap(([path]) => [...path.matchAll(/\//g)].map(({ index }) => path.slice(0, index))));
}

export class Workspace {
  readonly #root: string;
  readonly #receipts: Receipts;
  /** For every asset of the platform, in the config's order. */
  readonly #destinations: Map<Pin, string>;
  readonly #context: Context;

  private constructor(root: string, receipts: Receipts, destinations: Map<Pin, string>, context: Context) {
    this.#root = root;
    this.#receipts = receipts;
    this.#destinations = destinations;
    this.#context = context;
  }

  static async open(folder: string, pins: Pin[], context: Context): Promise<Workspace> {
    const root = await realpath(folder);
    await realDestination(root, STATE_FOLDER);
    const destinations = new Map<Pin, string>();
    for (const pin of pins)
      destinations.set(pin, await aboutAsset(pin.asset.name, () => realDestination(root, pin.file.destination)));
    return new Workspace(root, await readReceipts(root, context), destinations, context);
  }

  pathOf(pin: Pin): string {
    return join(this.#root, this.#destinationOf(pin));
  }

  /** By hashing what is there now. */
  async isCurrent(pin: Pin): Promise<boolean> {
    const receipt = this.#receipts.get(pin.asset.name);
    const isRecorded = receipt?.pin === pinHash(pin, this.#destinationOf(pin));
    if (!pin.file.extract) {
      const isThere = (await fingerprintOf(this.pathOf(pin))) === ownFingerprint(pin);
      if (isThere && !isRecorded) await this.#record(pin, [[this.#destinationOf(pin), ownFingerprint(pin)]]);
      return isThere;
    }
    if (!isRecorded) return false;
    const yielded = this.#yieldedPaths(pin);
    for (const [path, fingerprint] of receipt.files) {
      if (!yielded.has(path) && (await fingerprintOf(join(this.#root, path))) !== fingerprint) return false;
    }
    return true;
  }

  /** `download` has been checked against the lock. */
  async install(pin: Pin, download: string): Promise<void> {
    const staging = await stagingFolder(this.#root, this.#destinationOf(pin));
    await rm(staging, { recursive: true, force: true });
    await mkdir(staging);
    try {
      const staged = join(staging, 'new');
      const files = await this.#stage(pin, download, staged);
      const earlier = this.#receipts.get(pin.asset.name)?.files ?? [];
      const moves = await this.#plan(pin, staged, files, earlier);
      await this.#saveForeignFiles(moves);
      // Should the process die in the swap, the next run must know both versions' files as its own.
      await this.#record(pin, [...earlier, ...files], '');
      carryOut(moves, this.#root, join(staging, 'old'));
      await this.#record(pin, files);
    } finally {
      await rm(staging, { recursive: true, force: true });
    }
  }

  #destinationOf(pin: Pin): string {
    return this.#destinations.get(pin) ?? '';
  }

  #othersThan(pin: Pin): Pin[] {
    return [...this.#destinations.keys()].filter((other) => other !== pin);
  }

  #filesOf(pin: Pin): Files {
    return this.#receipts.get(pin.asset.name)?.files ?? [];
  }

  /** Where two assets bring the same path, the deeper destination wins, and then the later asset. */
  #yieldedPaths(pin: Pin): Set<string> {
    if (!pin.file.extract) return new Set();
    const length = (each: Pin) => this.#destinationOf(each).replace(/^\.$/, '').length;
    const ranked = [...this.#destinations.keys()].sort((a, b) => length(a) - length(b));
    return new Set(
      ranked.slice(ranked.indexOf(pin) + 1).flatMap((other) => this.#filesOf(other).map(([path]) => path)),
    );
  }

  async #stage(pin: Pin, download: string, staged: string): Promise<Files> {
    const { asset, file } = pin;
    const destination = this.#destinationOf(pin);
    if (!file.extract || !asset.extract) {
      await writeFileAtomic(staged, streamFile(download), { mode: file.executable ? 0o755 : 0o644 });
      return [[destination, ownFingerprint(pin)]];
    }
    const label = pin.isSource ? 'the source archive' : fileNameOf(file);
    const { filetype } = file.extract;
    const onlyMember = isOneFileType(filetype) ? posix.parse(label).name : undefined;
    const archive = { path: download, label, isZip: filetype === 'zip', onlyMember, maxBytes: asset.extract.max_size };
    const made = await extract(
      { archive, rules: file.extract, executable: file.executable, folder: staged },
      this.#context,
    );
    const yielded = this.#yieldedPaths(pin);
    for (const name of made.keys()) if (yielded.has(posix.join(destination, name))) await rm(join(staged, name));
    return [...made].map(([name, fingerprint]) => [posix.join(destination, name), fingerprint]);
  }

  #plan(pin: Pin, staged: string, files: Files, earlier: Files): Promise<Move[]> {
    const reserved = files.find(([path]) => RESERVED.test(path));
    if (reserved) {
      throw invalid('BAD_DESTINATION', `it would write ${reserved[0]}, which is the project's own`, {
        hint: 'Change `destination` or `extract.globs`.',
      });
    }
    const wasPutByThis = lookUp(earlier);
    const isNeededByOthers = lookUp(this.#othersThan(pin).flatMap((other) => this.#filesOf(other)));
    return planSwap({
      root: this.#root,
      destination: this.#destinationOf(pin),
      staged,
      wanted: new Map(files),
      mayRemove: (path, found) => wasPutByThis(path, found) && !isNeededByOthers(path, found),
      isOurs: lookUp([...this.#receipts.values()].flatMap((receipt) => receipt.files)),
      usedFolders: foldersOf(earlier),
    });
  }

  async #saveForeignFiles(moves: Move[]): Promise<void> {
    const foreign = moves.filter(({ present }) => present === 'foreign').map(({ path }) => path);
    if (foreign.length === 0) return;
    const time = new Date().toISOString().replaceAll(':', '');
    const folder = join(this.#root, await realDestination(this.#root, `${STATE_FOLDER}/replaced/${time}`));
    for (const path of foreign) await cp(join(this.#root, path), join(folder, path), { verbatimSymlinks: true });
    const more = foreign.length > 1 ? ` and ${foreign.length - 1} more` : '';
    warn(this.#context, `Replacing ${foreign[0]}${more}, which sandseal did not write. A copy is in ${folder}.`);
  }

  #record(pin: Pin, files: Files, hash = pinHash(pin, this.#destinationOf(pin))): Promise<void> {
    this.#receipts.set(pin.asset.name, { name: pin.asset.name, pin: hash, files });
    return writeReceipts(this.#root, this.#receipts);
  }
}
