// What two clients do, one with a registry and one without, through the functions behind their commands.
import { constants, copyFile, open } from 'node:fs/promises';
import { join } from 'node:path';
import { readArchive } from '../../client/archive/read.ts';
import { loadArchive } from '../../client/load-archive.ts';
import { prepareArchive } from '../../client/prepare-archive.ts';
import { upgradeImage } from '../../client/upgrade.ts';
import { verifyLocal } from '../../client/verify-local.ts';
import type { Context } from '../../io/context.ts';
import { digestStream, hexOf } from '../../io/digest.ts';
import { hasCode, refused } from '../../io/errors.ts';
import { streamFile } from '../../io/files.ts';
import { selectPlatform } from '../../oci/image.ts';
import { hostPlatform } from '../../oci/platform.ts';
import { withTarFile } from '../../oci/tar-file.ts';
import { pathOf, type Stage, taggedAs, trustOf } from './stage.ts';
import type { StepOutcome } from './stopwatch.ts';

/** Without an engine, so that a rehearsal leaves nothing in the user's. */
export const clientAt = (home: string, context: Context): Context => ({
  ...context,
  home,
  engine: 'none',
  offline: true,
});

const client = (stage: Stage, which: string, context: Context) => clientAt(join(stage.scratch, which), context);

export async function upgrade(stage: Stage, context: Context): Promise<StepOutcome> {
  const options = { image: taggedAs(stage, 'latest'), ...trustOf(stage) };
  return { ...(await upgradeImage(options, client(stage, 'online', context))), summary: 'installed on a first client' };
}

export async function archive(stage: Stage, context: Context): Promise<StepOutcome> {
  const options = { ...trustOf(stage), installed: true, output: pathOf(stage, 'archive') };
  return { ...(await prepareArchive(options, client(stage, 'online', context))), summary: 'packed for the air gap' };
}

export async function load(stage: Stage, context: Context): Promise<StepOutcome> {
  const options = { ...trustOf(stage), file: pathOf(stage, 'archive') };
  const loaded = await loadArchive(options, client(stage, 'offline', context));
  return { ...loaded, summary: 'installed on a second client, offline' };
}

export async function verify(stage: Stage, context: Context): Promise<StepOutcome> {
  const verified = await verifyLocal({ ...trustOf(stage), full: true }, client(stage, 'offline', context));
  return { ...verified, summary: 'signature and every layer checked there' };
}

async function middleOfFirstLayer(file: string, context: Context): Promise<number> {
  return withTarFile(file, {}, context, async (tar) => {
    const { store, listed } = await readArchive(tar, file);
    const { layers, config } = (await selectPlatform(store, listed, hostPlatform())).manifest.body;
    const { offset = 0, size = 0 } = tar.members.get(`blobs/sha256/${hexOf((layers[0] ?? config).digest)}`) ?? {};
    return offset + Math.floor(size / 2);
  });
}

async function flipBit(file: string, position: number): Promise<void> {
  const handle = await open(file, 'r+');
  try {
    const { buffer } = await handle.read(Buffer.alloc(1), 0, 1, position);
    await handle.write(Uint8Array.of(buffer.readUInt8() ^ 1), 0, 1, position);
  } finally {
    await handle.close();
  }
}

export async function tamper(stage: Stage, context: Context): Promise<StepOutcome> {
  const file = join(stage.scratch, 'changed.tar');
  await copyFile(pathOf(stage, 'archive'), file, constants.COPYFILE_FICLONE);
  await flipBit(file, await middleOfFirstLayer(file, context));
  try {
    await loadArchive({ ...trustOf(stage), file }, client(stage, 'misled', context));
  } catch (error) {
    if (!hasCode(error, 'DIGEST_MISMATCH')) throw error;
    return { ...(await digestStream(streamFile(file))), summary: 'the archive with one bit changed is refused' };
  }
  throw refused('NOT_REFUSED', 'an archive with a changed bit was installed', { hint: 'This is a bug. Report it.' });
}
