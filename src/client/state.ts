// What is installed for one name, and its mark: the highest sequence number, or log index, ever installed, below which
// releases are refused. A single rename of state.json switches the release and raises the mark.

import { open, readdir, rm } from 'node:fs/promises';
import { join } from 'node:path';
import * as v from 'valibot';
import { type Context, homeDir } from '../io/context.ts';
import { type Digest, sha256Hex } from '../io/digest.ts';
import { unlessMissing } from '../io/files.ts';
import { type Fields, readRecord, writeRecord } from '../io/records.ts';
import { renameWhenFree } from '../io/rename.ts';
import { WholeNumber } from '../io/validate.ts';
import { DescriptorSchema, DigestSchema } from '../oci/manifest.ts';

const OrderSchema = v.object({
  sequence: v.optional(WholeNumber),
  logIndexes: v.optional(v.record(v.string(), WholeNumber)),
});

/** The digests of the manifests from the signed one down to the platform's own. */
export type Chain = [Digest, ...Digest[]];
export const ChainSchema = v.tupleWithRest([DigestSchema], DigestSchema);

const MARK_DETAILS = {
  date: WholeNumber,
  root: v.optional(DigestSchema),
  signers: v.optional(v.array(v.string())),
  arrivalSequence: v.optional(WholeNumber),
  firmSequence: v.optional(WholeNumber),
};

const STATE = {
  name: v.string(),
  mark: OrderSchema,
  /** The platform manifest of the release that set the mark. */
  markedBy: v.optional(DigestSchema),
  /** The rest of `Mark` in trust/verify/succession.ts. A sandseal that does not know this field passes over it. */
  markDetails: v.optional(
    v.object({
      ...MARK_DETAILS,
      withdrawn: v.optional(v.array(v.object({ image: DigestSchema, sequence: WholeNumber }))),
      earlier: v.optional(v.array(v.object({ ...MARK_DETAILS, order: OrderSchema, image: v.optional(DigestSchema) }))),
    }),
  ),
  chain: ChainSchema,
  order: OrderSchema,
  platform: v.string(),
  /** The manifests of the evidence, with the tags that they have in a registry. */
  evidence: v.array(DescriptorSchema),
  /** Everything in the store that belongs to the release. */
  blobs: v.array(DigestSchema),
  /** False after `store-signatures`, when only an engine can have the layers. */
  hasLayers: v.boolean(),
  size: WholeNumber,
  engine: v.picklist(['podman', 'docker', 'none']),
  installedAt: v.string(),
};

export type State = Fields<typeof STATE>;

const DAMAGED =
  'Restore the file from a backup. Deleting it lets you install again, but forgets which releases are too old.';

export const manifestOf = (chain: Chain) => chain.at(-1) ?? chain[0];

/** The image's folder. Its name is readable, and works on file systems that fold case or forbid colons. */
export function imageFolder(name: string, context: Context): string {
  const readable = name.replace(/[^a-z0-9]+/g, '-').slice(-48);
  return join(homeDir(context), 'images', `${readable}-${sha256Hex(name).slice(0, 16)}`);
}

export async function imageFolders(context: Context): Promise<string[]> {
  const parent = join(homeDir(context), 'images');
  const entries = (await unlessMissing(readdir(parent, { withFileTypes: true }))) ?? [];
  return entries.flatMap((entry) => (entry.isDirectory() ? join(parent, entry.name) : [])).sort();
}

export function readState(folder: string): Promise<State | undefined> {
  return readRecord(join(folder, 'state.json'), STATE, DAMAGED);
}

/** The state of a release that `image remove` took away. Only its mark still counts. */
export function readRemovedState(folder: string): Promise<State | undefined> {
  return readRecord(join(folder, 'removed.json'), STATE, DAMAGED);
}

export async function retireState(folder: string): Promise<void> {
  await renameWhenFree(join(folder, 'state.json'), join(folder, 'removed.json'));
  await flushFolder(folder);
}

/** Makes the renames in a folder outlast a power cut. Windows cannot, and does not need to. */
export async function flushFolder(folder: string): Promise<void> {
  const handle = await open(folder).catch(() => undefined);
  await handle?.sync().catch(() => {});
  await handle?.close();
}

export async function writeState(folder: string, state: State): Promise<void> {
  await writeRecord(join(folder, 'state.json'), state);
  await flushFolder(folder);
  await rm(join(folder, 'removed.json'), { force: true });
}
