// A job is one folder in `processing/`, named BOT.JOB. All that is known about it lies there:
//
//   original/PATH   the document, under the path that it had
//   alive           rewritten while a bot works on it
//   try-ID          a conversion that began and has not ended
//   result, note    uploaded, and not yet moved to their places
//   plan-N          where everything goes; the highest whole one counts
//
// A bot takes over a job by renaming the folder. Every step of its former owner then fails, as each starts there.
import { randomBytes } from 'node:crypto';
import { firstFree, makeFolders } from './folders.ts';
import { numbered, PROCESSING } from './names.ts';
import { type Plan, readPlan } from './plan.ts';
import { type Entry, isTrouble, type Path, readWhole, type Share, ShareError, vanished } from './share.ts';
import { MAX_DEPTH } from './walk.ts';

const FOLDER_NAME = /^([\da-f]{12})\.([\da-f]{12})$/;
export const NOTHING = Buffer.alloc(0);

export const newId = () => randomBytes(6).toString('hex');

const planNumber = ({ name }: Entry) => Number(/^plan-(\d{1,6})$/.exec(name)?.[1] ?? 0);

export class Job {
  readonly share: Share;
  readonly owner: string;
  readonly id: string;
  readonly folder: Path;

  constructor(share: Share, owner: string, id = newId()) {
    this.share = share;
    this.owner = owner;
    this.id = id;
    this.folder = [...PROCESSING, `${owner}.${id}`];
  }

  static from(share: Share, { name, kind }: Entry): Job | undefined {
    const [, owner, id] = FOLDER_NAME.exec(name) ?? [];
    return owner && kind === 'folder' ? new Job(share, owner, id) : undefined;
  }

  at = (...names: Path): Path => [...this.folder, ...names];
  original = (source: Path) => this.at('original', ...source);
  files = () => this.#list(this.folder);
  has = async (name: string) => (await this.files()).some((entry) => entry.name === name);

  /** A share may let the bot create and delete files, but not edit them. */
  showLife = () =>
    this.share.write(this.at('alive'), NOTHING).catch(async (error) => {
      if (!isTrouble(error, 'FORBIDDEN')) throw error;
      await this.share.remove(this.at('alive'), 'file');
      await this.share.write(this.at('alive'), NOTHING);
    });

  /** Only a listing shows that a file is missing from a job. A 404 does not, and acting on one could lose a document. */
  async #list(folder: Path): Promise<Entry[]> {
    const listing = await this.share.list(folder);
    if (!listing) throw vanished();
    return listing.entries;
  }

  /** Moves a file into a new job. Returns false if it has gone, as when another bot was faster. */
  async claim(source: Path): Promise<boolean> {
    const target = this.original(source);
    await makeFolders(this.share, PROCESSING);
    for (let length = this.folder.length; length < target.length; length++) {
      await this.share.makeFolder(target.slice(0, length));
    }
    return (await this.share.take(source, target)) === 'moved';
  }

  /** Milliseconds since its owner last did anything to it. */
  async silence(): Promise<number> {
    const listing = await this.share.list(this.folder);
    const entries = listing ? [listing.self, ...listing.entries] : [];
    const latest = entries.reduce((most, { time = 0 }) => Math.max(most, time), 0);
    return latest && this.share.now() - latest;
  }

  /** Renames the job's folder for a new owner. Returns undefined if another bot took it first. */
  async handTo(owner: string): Promise<Job | undefined> {
    const job = new Job(this.share, owner, this.id);
    return (await this.share.take(this.folder, job.folder, 'folder')) === 'moved' ? job : undefined;
  }

  /** The paths that its documents had. There is more than one only if somebody has added a file. */
  async sources(): Promise<Path[]> {
    return (await this.has('original')) ? this.#sourcesBelow([]) : [];
  }

  async #sourcesBelow(folder: Path): Promise<Path[]> {
    if (folder.length > MAX_DEPTH) throw new ShareError('TOO_LARGE', 'the folders of a job are nested too deeply');
    const sources: Path[] = [];
    for (const { name, kind } of await this.#list(this.original(folder))) {
      const path = [...folder, name];
      for (const source of kind === 'folder' ? await this.#sourcesBelow(path) : [path]) sources.push(source);
    }
    return sources;
  }

  async #plans(): Promise<Entry[]> {
    return (await this.files()).filter(planNumber).sort((one, other) => planNumber(one) - planNumber(other));
  }

  async plan(): Promise<Plan | undefined> {
    for (const entry of (await this.#plans()).reverse()) {
      const plan = await readPlan(readWhole(this.share, this.at(entry.name), entry));
      if (plan) return plan;
    }
    return undefined;
  }

  /** An earlier plan is never overwritten, since a crash could then leave none. */
  async store(plan: Plan): Promise<void> {
    const file = this.at(`plan-${Math.max(0, ...(await this.#plans()).map(planNumber)) + 1}`);
    await this.share.write(file, Buffer.from(JSON.stringify(plan)));
    if (!(await readPlan(this.share.read(file)))) throw new ShareError('BAD_ANSWER', 'the share did not store a file');
  }

  /** Forgets a conversion. The plans go first: with a plan, a missing result would count as published. */
  async reset(): Promise<void> {
    const staged = (await this.files()).filter(({ name }) => name === 'result' || name === 'note');
    for (const { name } of [...(await this.#plans()), ...staged]) await this.share.remove(this.at(name), 'file');
  }

  /** Puts any document that is still here back where it came from, and deletes the job. */
  async close(): Promise<void> {
    const sources = await this.sources();
    for (const source of sources) {
      const folder = await makeFolders(this.share, [], source.slice(0, -1));
      await firstFree(async (number) => {
        const target = [...folder, numbered(source.at(-1) ?? '', number)];
        // A newer file may have the name, and a server that ignored `Overwrite: F` would delete it.
        if (await this.share.stat(target)) return undefined;
        const moved = await this.share.take(this.original(source), target);
        return moved === 'blocked' ? undefined : moved;
      });
    }
    if (sources.length > 0 && (await this.sources()).length > 0) {
      throw new ShareError('SHARE_FAILED', 'a file in processing/ could not be put back');
    }
    await this.share.remove(this.folder, 'folder');
  }
}
