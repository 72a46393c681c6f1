// This runs before every document, so the engine code is loaded only when an engine is used.
import { type EngineKind, engineChoice, requireEngine } from '../engine/engine.ts';
import type { Context } from '../io/context.ts';
import { hasCode, messageOf, refused, SandsealError } from '../io/errors.ts';
import { sortedJson } from '../io/json.ts';
import type { PlatformImage } from '../oci/image.ts';
import { blobsOf } from '../oci/manifest.ts';
import type { ImageOptions } from '../trust/config/options.ts';
import { LocalStore } from './local-store.ts';
import { verifyChain } from './release-image.ts';
import { describeRelease, type InstalledRelease } from './results.ts';
import { readState, type State } from './state.ts';
import { resolveTarget, type Target } from './target.ts';

export interface VerifyLocalOptions extends ImageOptions {
  /** Hash every stored layer, also those whose files have not changed since they were last hashed. */
  full?: boolean;
}

export interface LocalVerification extends InstalledRelease {
  /** The engine had lost the image, and was given it again from the store. */
  reloaded: boolean;
}

const REINSTALL = 'Run `sandseal image upgrade` or `sandseal image load-archive FILE`.';

export const notInstalled = (what: string) => refused('NOT_INSTALLED', `${what} is not installed`, { hint: REINSTALL });

/** Runs `work` on the installed release. No lock is taken, so it starts again if an upgrade got in between. */
export async function withInstalled<T>(target: Target, work: (state: State) => Promise<T>): Promise<T> {
  for (let state = await readState(target.folder); state; ) {
    try {
      return await work(state);
    } catch (error) {
      const now = await readState(target.folder);
      if (sortedJson(now) !== sortedJson(state)) state = now;
      else if (!hasCode(error, 'BLOB_MISSING', 'DIGEST_MISMATCH')) throw error;
      else throw refused('STORE_DAMAGED', messageOf(error), { cause: error, hint: `${REINSTALL} Either repairs it.` });
    }
  }
  throw notInstalled(`${target.name} in ${target.context.home}`);
}

/** Only the signatures that counted at the time were stored, so others may exist already. */
function withStoredEvidenceHint(error: unknown): never {
  if (!(error instanceof SandsealError) || error.kind !== 'refused' || error.code !== 'THRESHOLD') throw error;
  throw refused(error.code, error.message, {
    hint: 'If the trusted keys have changed, run `sandseal image store-signatures`, or load a new archive.',
  });
}

export async function verifyStored(state: State, target: Target, full: boolean | undefined) {
  const store = await LocalStore.open(target.folder, { evidence: state.evidence, full }, target.context);
  const signed = await verifyChain(store, state.chain, target).catch(withStoredEvidenceHint);
  const [damaged] = state.hasLayers ? await store.lacking(blobsOf(signed.image.manifest)) : [];
  await store.saveStamps(state.blobs);
  if (damaged)
    throw refused('DIGEST_MISMATCH', `the stored layer ${store.blobFile(damaged.digest)} is missing or changed`);
  return { store, signed };
}

/** Unless an engine is chosen or needed, an image that was installed without one is checked only in the store. */
async function engineFor(state: State, purpose: string | undefined, context: Context) {
  if (!purpose && (engineChoice(context) ?? state.engine) === 'none') return undefined;
  const { engineToUse } = await import('./engine-copy.ts');
  return (await engineToUse(state.engine, context)) ?? (purpose ? requireEngine(purpose, context) : undefined);
}

async function verifyInEngine(
  engine: EngineKind,
  state: State,
  image: PlatformImage,
  store: LocalStore,
  target: Target,
) {
  const { name, folder, context } = target;
  const { findEngineCopy, loadEngineCopy } = await import('./engine-copy.ts');
  const held = await findEngineCopy(engine, image, context);
  if (!held && !state.hasLayers) throw notInstalled(`the image that the stored signatures of ${name} are for`);
  const imageId = held ?? (await loadEngineCopy({ engine, name, folder, image }, store, undefined, context));
  return { imageId, reloaded: !held };
}

/** Verifies the installed release. With a `purpose` (see `requireEngine`), it fails if there is no engine. */
export function verifyInstalled(target: Target, options: { full?: boolean | undefined; purpose?: string }) {
  return withInstalled(target, async (state) => {
    const { store, signed } = await verifyStored(state, target, options.full);
    const { image } = signed;
    const engine = await engineFor(state, options.purpose, target.context);
    if (!engine && !state.hasLayers) throw notInstalled(`${target.name}, of which only the signatures are stored,`);
    const inEngine = engine ? await verifyInEngine(engine, state, image, store, target) : { reloaded: false };
    const result: LocalVerification = { ...describeRelease(signed), engine: engine ?? 'none', ...inEngine };
    return { result, image };
  });
}

/** Checks the stored evidence against today's keys, and the store and the engine against it. Opens no connection. */
export async function verifyLocal(options: VerifyLocalOptions = {}, context: Context = {}): Promise<LocalVerification> {
  const target = await resolveTarget(options, { ...context, offline: true });
  return (await verifyInstalled(target, { full: options.full })).result;
}
