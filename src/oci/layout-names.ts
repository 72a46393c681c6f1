// How the entries of a layout's index.json are named. We write a bare tag. skopeo and podman may write a whole image
// name in its place, and Docker and containerd write a bare tag with the name beside it.
import { invalid } from '../io/errors.ts';
import type { Descriptor } from './manifest.ts';
import { DEFAULT_TAG, isTag } from './reference.ts';

export const REF_NAME = 'org.opencontainers.image.ref.name';
export const IMAGE_NAME = 'io.containerd.image.name';
const MAX_NAMES_SHOWN = 20;

export function tagOf(entry: Descriptor): string | undefined {
  const tag = entry.annotations?.[REF_NAME]?.replace(/@.*/, '').split(':').at(-1);
  return tag?.includes('/') ? undefined : tag;
}

export function withTag(entry: Descriptor, tag: string): Descriptor {
  return { ...entry, annotations: { ...entry.annotations, [REF_NAME]: tag } };
}

/** The most exact name that an entry has. A write replaces only an entry of this very name. */
export const fullNameOf = ({ annotations }: Descriptor) => annotations?.[IMAGE_NAME] ?? annotations?.[REF_NAME];

export const repositoryOf = (entry: Descriptor) => fullNameOf(entry)?.replace(/(^|:)[^:/]*$/, '') ?? '';

/** Engines add a host, so `red:1` also names `localhost/red:1`. */
const endsInName = (entry: Descriptor, name: string) => `/${fullNameOf(entry)}`.endsWith(`/${name}`);

/** The entries that a tag or an image name may mean. A closer match hides the looser ones. */
export function entriesNamed(entries: Descriptor[], name: string): Descriptor[] {
  const tests: ((entry: Descriptor) => boolean)[] = [
    (entry) => fullNameOf(entry) === name,
    (entry) => tagOf(entry) === name || entry.annotations?.[REF_NAME] === name,
    (entry) => endsInName(entry, name) || endsInName(entry, `${name}:${DEFAULT_TAG}`),
  ];
  for (const test of tests) if (entries.some(test)) return entries.filter(test);
  return [];
}

/** What to type for each named entry: its tag, or its whole name where the tag may mean another image. */
export function shortestNames(entries: Descriptor[]): string[] {
  const digestOfTag = new Map<string | undefined, string | null>();
  for (const entry of entries) {
    const earlier = digestOfTag.get(tagOf(entry));
    digestOfTag.set(tagOf(entry), earlier === undefined || earlier === entry.digest ? entry.digest : null);
  }
  return entries.flatMap((entry) => {
    const tag = tagOf(entry);
    return tag && isTag(tag) && digestOfTag.get(tag) ? tag : (fullNameOf(entry) ?? []);
  });
}

/** The last of `candidates` if they are all one image. `what` says where they were found. */
export function onlyEntry(candidates: Descriptor[], what: string): Descriptor | undefined {
  if (new Set(candidates.map((entry) => entry.digest)).size <= 1) return candidates.at(-1);
  const names = candidates.slice(0, MAX_NAMES_SHOWN).map((entry) => {
    const name = fullNameOf(entry);
    const isShared = candidates.some((other) => other.digest !== entry.digest && fullNameOf(other) === name);
    return name && !isShared ? name : `${name ?? ''}@${entry.digest}`;
  });
  const rest = candidates.length > names.length ? `, and ${candidates.length - names.length} more` : '';
  throw invalid('AMBIGUOUS_IMAGE', `${what} holds several images: ${names.join(', ')}${rest}`, {
    hint: 'Put one of these after the path, as :TAG, :NAME:TAG or @DIGEST.',
  });
}
