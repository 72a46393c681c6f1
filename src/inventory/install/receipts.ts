// Records which files `sync` installed. A file is only ever removed if a receipt lists it.
import { lstatSync, readFileSync, readlinkSync } from 'node:fs';
import { join } from 'node:path';
import * as v from 'valibot';
import { type Context, warn } from '../../io/context.ts';
import { type Digest, digestStream } from '../../io/digest.ts';
import { hasCode, SandsealError } from '../../io/errors.ts';
import { readTextFile, statIfExists, streamFile, writeFileAtomic } from '../../io/files.ts';
import { parseJson } from '../../io/json.ts';
import { validate } from '../../io/validate.ts';

export const STATE_FOLDER = '.inventory';
const MAX_RECEIPTS_BYTES = 256 * 1024 * 1024;
/** Archives hold thousands of these, and a stream for each costs many times more than reading it. */
const SMALL_FILE_BYTES = 1024 * 1024;

/** Equal for two files with the same content and executable bit, or for two links with the same target. */
export type Fingerprint = string;

export const linkFingerprint = (target: string) => `link:${target}`;
/** Windows has no executable bit. */
export const fileFingerprint = (digest: Digest, isExecutable: boolean) =>
  isExecutable && process.platform !== 'win32' ? `${digest}+x` : digest;

export const FOLDER = 'folder';
/** A pipe, a socket or a device. */
export const SPECIAL = 'special';
export const isLink = (fingerprint: Fingerprint | undefined) => fingerprint?.startsWith('link:') === true;

/** Undefined when nothing is there. */
export async function fingerprintOf(path: string): Promise<Fingerprint | undefined> {
  try {
    const stats = lstatSync(path);
    if (stats.isSymbolicLink()) return linkFingerprint(readlinkSync(path));
    if (!stats.isFile()) return stats.isDirectory() ? FOLDER : SPECIAL;
    const bytes = stats.size <= SMALL_FILE_BYTES ? [readFileSync(path)] : streamFile(path);
    return fileFingerprint((await digestStream(bytes)).digest, (stats.mode & 0o100) !== 0);
  } catch (error) {
    if (hasCode(error, 'ENOENT', 'ENOTDIR')) return undefined;
    throw error;
  }
}

const ReceiptSchema = v.object({
  name: v.string(),
  /** A hash of the lock's entry. Empty while a swap is under way. */
  pin: v.string(),
  /** Paths from the project's folder, with `/`. */
  files: v.array(v.tuple([v.string(), v.string()])),
});
const Document = v.object({ version: v.literal(1), assets: v.array(ReceiptSchema) });

export type Receipt = v.InferOutput<typeof ReceiptSchema>;
export type Receipts = Map<string, Receipt>;

const receiptsPath = (root: string) => join(root, STATE_FOLDER, 'receipts.json');

/** Without receipts nothing counts as ours, which is safe, so a damaged file is only a warning. */
export async function readReceipts(root: string, context: Context): Promise<Receipts> {
  const path = receiptsPath(root);
  try {
    const { assets } = validate(Document, parseJson(await readTextFile(path, MAX_RECEIPTS_BYTES), path), path);
    return new Map(assets.map((receipt) => [receipt.name, receipt]));
  } catch (error) {
    if (!(error instanceof SandsealError)) throw error;
    if (error.code !== 'FILE_NOT_FOUND') warn(context, `${error.message}. Files of earlier versions will stay.`);
    return new Map();
  }
}

export async function writeReceipts(root: string, receipts: Receipts): Promise<void> {
  const ignore = join(root, STATE_FOLDER, '.gitignore');
  if (!(await statIfExists(ignore))) await writeFileAtomic(ignore, '*\n', { durable: false });
  await writeFileAtomic(receiptsPath(root), `${JSON.stringify({ version: 1, assets: [...receipts.values()] })}\n`);
}
