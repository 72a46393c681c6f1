import { existsSync } from 'node:fs';
import { expandHome } from '../io/context.ts';
import { type Digest, isDigest } from '../io/digest.ts';
import { invalid } from '../io/errors.ts';

interface Version {
  /** For a folder or an archive, it may be an image's whole name. */
  tag?: string;
  digest?: Digest;
}

export type RegistryReference = Version & { kind: 'registry'; host: string; repository: string };
export type FileReference = Version & { kind: 'oci' | 'oci-archive' | 'docker-archive'; path: string };
export type EngineReference = Version & { kind: 'podman' | 'docker'; name: string };
export type Reference = RegistryReference | FileReference | EngineReference;

export const DEFAULT_TAG = 'latest';
export const DOCKER_HUB = 'docker.io';
const MAX_REFERENCE_LENGTH = 4096;
const MAX_NAME_LENGTH = 255;

const HOST = /^(?:\[[0-9a-f:]+\]|[a-z0-9](?:[a-z0-9.-]*[a-z0-9])?)(?::\d{1,5})?$/;
const PATH_COMPONENT = /^[a-z0-9]+(?:(?:[._]|__|-+)[a-z0-9]+)*$/;
const IMAGE_NAME = /^[a-z0-9][\w.-]*(:\d+)?(\/[a-z0-9][a-z0-9._-]*)*(:\w[\w.-]*)?$/;
const DRIVE_LETTER_LENGTH = process.platform === 'win32' ? 1 : 0;
const FORMS =
  'Use HOST[:PORT]/REPO[:TAG][@DIGEST], oci:DIR[:TAG], oci-archive:FILE, docker-archive:FILE, podman://NAME or docker://NAME.';

export function isTag(text: string): boolean {
  return /^\w[\w.-]{0,127}$/.test(text);
}

const bad = (text: string, problem: string) =>
  invalid('BAD_REFERENCE', `"${text.slice(0, 300)}" is not an image reference: ${problem}`, { hint: FORMS });

/** Takes `:TAG` and `@DIGEST` off the end. A colon or `@` before the last slash belongs to the host or path. */
function splitVersion(text: string, whole: string): [string, Version] {
  const version: Version = {};
  let rest = text;
  const digest = /@(\w+:[^/\\]*)$/.exec(rest);
  if (digest) {
    if (!isDigest(digest[1])) throw bad(whole, 'a digest is sha256: and 64 lower-case hex digits');
    version.digest = digest[1];
    rest = rest.slice(0, digest.index);
  }
  const tag = /:([^:/\\]*)$/.exec(rest);
  if (tag?.[1] !== undefined) {
    if (!isTag(tag[1])) throw bad(whole, `"${tag[1].slice(0, 130)}" is not a valid tag`);
    version.tag = tag[1];
    rest = rest.slice(0, tag.index);
  }
  return [rest, version];
}

function parseRegistry(text: string): RegistryReference {
  if (text.includes('://')) throw bad(text.replace(/\/\/.*@/, '//'), 'a registry is named without a scheme');
  const [name, version] = splitVersion(text, text);
  const [first = '', ...components] = name.split('/');
  const typedHost = first.toLowerCase();
  // No default registry: a mistyped folder name must not become a request to Docker Hub.
  const looksLikeHost = typedHost === 'localhost' || /[.:]/.test(typedHost);
  if (components.length === 0 || !looksLikeHost) throw bad(text, 'it needs a registry host and a repository');
  if (!HOST.test(typedHost) || !URL.canParse(`https://${typedHost}`)) throw bad(text, `"${first}" is not a host`);
  if (name.length > MAX_NAME_LENGTH) throw bad(text, `the name is longer than ${MAX_NAME_LENGTH} characters`);
  if (!components.every((component) => PATH_COMPONENT.test(component))) {
    throw bad(text, 'a repository has lower-case letters and digits, joined by "/", ".", "_" or "-"');
  }
  const host = ['index.docker.io', 'registry-1.docker.io'].includes(typedHost) ? DOCKER_HUB : typedHost;
  if (host === DOCKER_HUB && components.length === 1) components.unshift('library');
  return { kind: 'registry', host, repository: components.join('/'), ...version };
}

/**
 * Splits an image name off a path. `oci:store:red:1` may mean the image `red:1` in `store`, or the tag `1` in
 * `store:red`, so this checks which path exists.
 */
function splitName(text: string): { path: string; tag: string } | undefined {
  for (const { index } of text.matchAll(/:/g)) {
    const [path, tag] = [text.slice(0, index), text.slice(index + 1)];
    if (isTag(tag) || !IMAGE_NAME.test(tag) || path.length <= DRIVE_LETTER_LENGTH) continue;
    const longer = [...tag.matchAll(/[:/]|$/g)].map((end) => `${path}:${tag.slice(0, end.index)}`);
    if (longer.some(existsSync)) continue;
    if (path === '-' || /\.(tar(\.\w+)?|tgz)$/.test(path) || existsSync(path)) return { path, tag };
  }
  return undefined;
}

function parseFile(kind: FileReference['kind'], text: string): FileReference {
  const typed = expandHome(text.slice(`${kind}:`.length));
  const [path, version] = splitVersion(typed, text);
  if (!path) throw bad(text, 'the path is empty');
  return { kind, path, ...version, ...splitName(version.tag ? `${path}:${version.tag}` : path) };
}

export function parseReference(text: string): Reference {
  if (text.length > MAX_REFERENCE_LENGTH) throw bad(text, `it is longer than ${MAX_REFERENCE_LENGTH} characters`);
  if (/\p{Cc}/u.test(text)) throw bad(text, 'it has control characters');
  for (const kind of ['podman', 'docker'] as const) {
    if (!text.startsWith(`${kind}://`)) continue;
    const name = text.slice(`${kind}://`.length);
    if (!/^[\w[][\w.:/@[\]-]*$/.test(name)) throw bad(text, `"${name}" is not an image name`);
    return { kind, name };
  }
  for (const kind of ['oci', 'oci-archive', 'docker-archive'] as const) {
    if (text.startsWith(`${kind}:`)) return parseFile(kind, text);
  }
  return parseRegistry(text);
}

/** The reference without its tag and digest. */
export function locationOf(reference: Reference): string {
  if (reference.kind === 'registry') return `${reference.host}/${reference.repository}`;
  return 'path' in reference ? `${reference.kind}:${reference.path}` : `${reference.kind}://${reference.name}`;
}

export function formatReference(reference: Reference): string {
  const { tag, digest } = reference;
  return `${locationOf(reference)}${tag ? `:${tag}` : ''}${digest ? `@${digest}` : ''}`;
}

/** The repository that signatures name. Only a registry reference has one of its own. */
export function repositoryName(reference: Reference): string | undefined {
  return reference.kind === 'registry' ? locationOf(reference) : undefined;
}

/** The canonical form of a repository name, such as `--name`. A tag or digest on it is dropped. */
export function normalizeName(name: string): string {
  return locationOf(parseRegistry(name));
}
