// Finds the release that `--since` means. People read it off another machine's screen, so it may be short.
import { type Digest, hexOf, isDigest } from '../io/digest.ts';
import { invalid } from '../io/errors.ts';
import { readStore } from '../oci/open.ts';
import { isTag } from '../oci/reference.ts';
import type { ReadableStore } from '../oci/store.ts';
import { readState } from './state.ts';
import type { Target } from './target.ts';

const SHORT_DIGEST = /^(?:sha256:)?([0-9a-f]{12,63})$/;

/** Every signed release has a tag that holds its digest. */
async function signedDigests(store: ReadableStore): Promise<Digest[]> {
  return (await store.listTags()).flatMap((tag) => {
    const hex = /^sha256-([0-9a-f]{64})/.exec(tag)?.[1];
    return hex ? (`sha256:${hex}` as const) : [];
  });
}

export async function resolveSince(since: string, { source, folder, context }: Target): Promise<Digest> {
  const typed = since.replace(/^.*@/, '').replace(/^(?=[0-9a-f]{64}$)/, 'sha256:');
  if (isDigest(typed)) return typed;
  const prefix = SHORT_DIGEST.exec(typed)?.[1];
  const startsSo = (digest: Digest) => prefix !== undefined && hexOf(digest).startsWith(prefix);
  const inSource = async (store: ReadableStore) => {
    const tagged = isTag(typed) ? await store.getManifest(typed) : undefined;
    return tagged ? [tagged.digest] : prefix ? (await signedDigests(store)).filter(startsSo) : [];
  };
  const installed = (await readState(folder))?.chain.filter(startsSo) ?? [];
  const canAsk = source && !(context.offline && source.kind === 'registry');
  const [found, ...others] = new Set([...installed, ...(canAsk ? await readStore(source, context, inSource) : [])]);
  if (found && others.length === 0) return found;
  throw invalid('BAD_DIGEST', `--since "${since.slice(0, 80)}" names ${found ? 'several releases' : 'no release'}`, {
    hint: 'Give a tag, or at least 12 digits of the digest that `sandseal image status` prints on the receiving machine.',
  });
}
