import { isRecord, parseJson, sortedJson } from '../io/json.ts';
import { printable } from '../io/text.ts';
import { IMAGE_NAME, REF_NAME } from '../oci/layout-reader.ts';
import type { Descriptor, Manifest } from '../oci/manifest.ts';
import { readSmallBlob } from '../oci/store.ts';
import type { CauseId } from './causes.ts';
import type { LayerMatch, OpenImage } from './layer-match.ts';
import type { Layer } from './layer-reader.ts';
import type { Rules } from './options.ts';
import type { MetadataDifference } from './result.ts';

const CREATED = 'org.opencontainers.image.created';
const MAX_LISTED_FIELDS = 1000;
/** What builders note about their own run. Nothing reads it, and diffoci does not either. */
const BOOKKEEPING = /^(container|container_config|docker_version|moby\.buildkit\..*|config\/(Hostname|Image))(\/|$)/;
/** Where a zstd:chunked or eStargz layer keeps its table of contents. That follows from how it was compressed. */
const LAYER_INDEX =
  /^(io\.(github\.)?containers\.zstd-chunked\.|containerd\.io\/snapshot\/stargz\/toc\.digest$|io\.containers\.estargz\.|io\.github\.containers\.compression\.)/;

type Where = MetadataDifference['where'];
type Json = Record<string, unknown>;

/** Go writes an unset field as absent, null or empty, as its struct happens to say. */
const isUnset = (value: unknown) => !value || (typeof value === 'object' && Object.keys(value).length === 0);
const memberOf = (value: unknown, key: string) =>
  Object.hasOwn(Object(value), key) ? (value as Json)[key] : undefined;

/** The paths at which two JSON values differ. In maps such as `Labels`, an empty value is still a value. */
function* unequalFields(a: unknown, b: unknown, keys: string[] = []): Generator<[string[], unknown, unknown]> {
  const isStructField = keys.length === 1 || (keys.length === 2 && keys[0] === 'config') || keys[0] === 'history';
  if (a === b || (isStructField && isUnset(a) && isUnset(b))) return;
  const isA = (test: (value: unknown) => boolean) => [a, b].every((side) => test(side) || (isStructField && !side));
  if (!isA(isRecord) && !isA(Array.isArray)) yield [keys, a, b];
  else {
    for (const key of new Set([...Object.keys(a || {}), ...Object.keys(b || {})])) {
      yield* unequalFields(memberOf(a, key), memberOf(b, key), [...keys, key]);
    }
  }
}

const show = (value: unknown) =>
  value === undefined ? undefined : printable(typeof value === 'string' ? value : sortedJson(value));

/** Why a field differs, and whether the rules let that pass. */
function judge(where: Where, keys: string[], rules: Rules): { cause?: CauseId; tolerated: boolean } {
  const [first, last] = [keys[0], keys.at(-1)];
  const isAnnotation = where !== 'config' && keys.at(-2) === 'annotations';
  const isHistory = where === 'config' && first === 'history';
  if (isAnnotation ? last === CREATED : where === 'config' && last === 'created' && (isHistory || keys.length === 1)) {
    return { cause: 'image-times', tolerated: rules.ignoreImageTimestamps || (isHistory && rules.ignoreHistory) };
  }
  if (isHistory) return { cause: 'history', tolerated: rules.ignoreHistory };
  if (isAnnotation && (last === IMAGE_NAME || last === REF_NAME)) {
    return { cause: 'image-name', tolerated: rules.ignoreImageName };
  }
  if (isAnnotation && LAYER_INDEX.test(last ?? '')) return { cause: 'compression', tolerated: !rules.strict };
  if (where === 'config') return { tolerated: !rules.strict && BOOKKEEPING.test(keys.join('/')) };
  if (last === 'mediaType' && !isAnnotation) return { cause: 'media-types', tolerated: rules.ignoreTarFormat };
  return { tolerated: rules.flatten };
}

/** Collects the differences between the JSON documents of two images. */
export class MetadataFindings {
  readonly listed: MetadataDifference[] = [];
  tolerated = 0;
  readonly #rules: Rules;

  constructor(rules: Rules) {
    this.#rules = rules;
  }

  add(difference: MetadataDifference, tolerated = false): void {
    if (tolerated) this.tolerated++;
    else if (this.listed.length < MAX_LISTED_FIELDS) this.listed.push(difference);
  }

  compare(where: Where, a: Json, b: Json, prefix: string[] = []): void {
    for (const [path, x, y] of unequalFields(a, b)) {
      const keys = [...prefix, ...path];
      const { cause, tolerated } = judge(where, keys, this.#rules);
      const field = keys.map((key) => (/^\d+$/.test(key) ? `[${key}]` : `.${key}`)).join('');
      this.add({ where, field: printable(field.replace(/^\./, '')), a: show(x), b: show(y), cause }, tolerated);
    }
  }

  /** All of two descriptors but what they point to, which is compared for itself. */
  compareDescriptors(where: Where, a: Descriptor, b: Descriptor, prefix: string[]): void {
    const rest = (descriptor: Descriptor) => ({ ...descriptor, digest: null, size: null, data: null });
    this.compare(where, rest(a), rest(b), prefix);
  }

  /** All of two manifests or indexes but their descriptors. From the bytes, so that no field is lost to a schema. */
  compareOwnFields(where: Where, a: Manifest, b: Manifest): void {
    const own = ({ bytes, digest, mediaType }: Manifest) => {
      return { ...(parseJson(bytes, digest) as Json), mediaType, config: null, layers: null, manifests: null };
    };
    this.compare(where, own(a), own(b));
  }
}

async function readConfig({ store, manifest }: OpenImage): Promise<Json> {
  const config = parseJson(await readSmallBlob(store, manifest.body.config), manifest.body.config.digest) as Json;
  return { ...config, rootfs: { ...(config.rootfs as Json), diff_ids: null } };
}

/** The differences between two images' manifests and configs. Call it once the layers have been read. */
export async function compareMetadata(a: OpenImage, b: OpenImage, match: LayerMatch, rules: Rules) {
  const findings = new MetadataFindings(rules);
  findings.compare('config', await readConfig(a), await readConfig(b));
  findings.compareOwnFields('manifest', a.manifest, b.manifest);
  findings.compareDescriptors('manifest', a.manifest.body.config, b.manifest.body.config, ['config']);
  for (const [position, x] of match.aligned ? match.a.entries() : []) {
    const y = match.b[position] ?? x;
    // Annotations are judged one by one, also where a layer has none.
    const annotated = ({ blob }: Layer) => ({ ...blob, annotations: blob.annotations ?? {} });
    findings.compareDescriptors('manifest', annotated(x), annotated(y), ['layers', String(position)]);
    if (x.diffId !== y.diffId || x.blob.digest === y.blob.digest) continue;
    const field = `layers[${position}].digest`;
    findings.add({ where: 'manifest', field, a: x.blob.digest, b: y.blob.digest, cause: 'compression' }, !rules.strict);
  }
  return findings;
}
