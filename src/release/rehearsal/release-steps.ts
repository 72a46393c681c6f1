// What CI and the maintainer do, through the functions behind their commands.
import { randomBytes } from 'node:crypto';
import { copyFile } from 'node:fs/promises';
import { join } from 'node:path';
import { buildImage } from '../../build/build.ts';
import { type LockOptions, type LockResult, lockImage } from '../../build/lock.ts';
import { readLock } from '../../build/lock-file.ts';
import { lastValidDate } from '../../debian/release-at.ts';
import { formatDiff } from '../../diff/render/text.ts';
import { type Context, envOf, warn } from '../../io/context.ts';
import { digestStream } from '../../io/digest.ts';
import { refused } from '../../io/errors.ts';
import { streamFile } from '../../io/files.ts';
import { countOf } from '../../io/text.ts';
import { formatPlatform, hostPlatform } from '../../oci/platform.ts';
import { attestImage } from '../../trust/sign/attest.ts';
import { generateKey } from '../../trust/sign/keys/generate.ts';
import { localProvenance } from '../../trust/sign/local-provenance.ts';
import { signImage } from '../../trust/sign/sign.ts';
import { checkProvenance } from '../../trust/verify/provenance/check-image.ts';
import { publishSignatures } from '../publish.ts';
import { reproduceImage } from '../reproduce.ts';
import { pathOf, type Stage, taggedAs, trustOf } from './stage.ts';
import type { StepOutcome } from './stopwatch.ts';

const NO_COMMIT = '0'.repeat(40);

export interface ThrowawayKey {
  path: string;
  password: string;
}

const signaturesOf = (stage: Stage) => join(stage.scratch, 'signatures');

const unlocking = (key: ThrowawayKey, context: Context): Context => ({
  ...context,
  env: { ...envOf(context), COSIGN_PASSWORD: key.password },
});

export async function throwawayKey(stage: Stage, context: Context): Promise<ThrowawayKey> {
  const password = randomBytes(16).toString('hex');
  const { privateKey, publicKey } = await generateKey({ output: join(stage.scratch, 'release'), password }, context);
  await copyFile(publicKey, pathOf(stage, 'key'));
  return { path: privateKey, password };
}

/** A rehearsal releases nothing, so unlike `lock` it can make do with a mirror that has fallen behind. */
async function lockLatest(options: LockOptions, context: Context): Promise<LockResult> {
  try {
    return await lockImage(options, context);
  } catch (error) {
    const date = lastValidDate(error);
    if (!date) throw error;
    warn(context, `The mirror is out of date, so this rehearses with the archive as it was by ${date}.`);
    return lockLatest({ ...options, date }, context);
  }
}

export async function lock(stage: Stage, context: Context): Promise<StepOutcome> {
  const { dir, mirrors, keyring } = stage;
  const platforms = [formatPlatform(hostPlatform())];
  // Without a commit, a checkout and an installed package give one digest.
  const options = { dir, mirrors, keyring, platforms, lock: pathOf(stage, 'lock'), recordCommit: false };
  let result = await (stage.date ? lockImage({ ...options, date: stage.date }, context) : lockLatest(options, context));
  // Dated by the archive's last change, not by the clock, two rehearsals give one digest until the archive moves on.
  const lastChange = (await readLock(options.lock)).suites
    .map(({ date }) => date)
    .sort()
    .at(-1);
  if (!stage.date && lastChange && lastChange < result.date) {
    result = await lockImage({ ...options, date: lastChange }, context);
  }
  const { packages = 0, size = 0 } = result.platforms[0] ?? {};
  const { digest } = await digestStream(streamFile(options.lock));
  return { digest, size, summary: `${countOf(packages, 'package')} as of ${result.date}` };
}

export async function build(stage: Stage, context: Context): Promise<StepOutcome> {
  const { dir, mirrors } = stage;
  const options = { dir, mirrors, lock: pathOf(stage, 'lock'), output: taggedAs(stage, 'nightly') };
  const { digest, size, platforms } = await buildImage(options, context);
  const summary = platforms.map(({ platform, layers }) => `${platform}, ${countOf(layers, 'layer')}`).join('; ');
  return { digest, size, summary };
}

export async function attest(stage: Stage, key: ThrowawayKey, context: Context): Promise<string> {
  const source = { repository: `https://${stage.name}`, workflow: 'rehearse', ref: 'main', commit: NO_COMMIT };
  const image = { image: taggedAs(stage, 'nightly'), ...trustOf(stage) };
  const statement = { type: 'slsaprovenance1', predicate: localProvenance(source) };
  await attestImage({ ...image, ...statement, key: key.path }, unlocking(key, context));
  await checkProvenance({ ...image, ...source }, context);
  return 'attested, and accepted by the SLSA v1 policy';
}

export async function reproduce(stage: Stage, context: Context): Promise<string> {
  const { dir: source, mirrors, keyring } = stage;
  const result = await reproduceImage({ reference: taggedAs(stage, 'nightly'), source, mirrors, keyring }, context);
  if (result.reproduced && result.complete) return 'a clean second build gives the same digest';
  const headline = `${source} built to ${result.digest}, then to ${result.rebuiltDigest}`;
  throw refused('NOT_REPRODUCIBLE', [headline, ...(result.diff ? formatDiff(result.diff, {}) : [])].join('\n'));
}

export async function sign(stage: Stage, key: ThrowawayKey, context: Context): Promise<string> {
  const options = { image: taggedAs(stage, 'nightly'), ...trustOf(stage), key: key.path, output: signaturesOf(stage) };
  const { sequence } = await signImage(options, unlocking(key, context));
  return `with a throwaway key, sequence ${sequence}`;
}

export async function publish(stage: Stage, context: Context): Promise<string> {
  const options = { signatures: signaturesOf(stage), image: taggedAs(stage, 'latest'), ...trustOf(stage) };
  await publishSignatures(options, context);
  return 'signatures pushed to an OCI folder, latest moved';
}
