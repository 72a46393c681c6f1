// Merges what the caller says about an image with what sandseal.toml says.
import { resolve } from 'node:path';
import { type Context, debug, envOf, warn } from '../../io/context.ts';
import { invalid, messageOf } from '../../io/errors.ts';
import { locationOf, normalizeName, parseReference, type Reference, repositoryName } from '../../oci/reference.ts';
import type { Format } from '../formats/attachment.ts';
import { type Config, type ConfiguredImage, findConfig, isAlias } from './config.ts';
import type { ImageOptions, ProvenanceOptions, Trust, TrustOptions } from './options.ts';

export interface ResolvedImage {
  /** The NAME of the `[image.NAME]` table that was used, if one was. */
  alias?: string;
  /** Where releases come from. Absent when only a name was given. */
  source?: Reference;
  trust: Trust;
  /** The one format that its table asks signers to write. */
  format?: Format;
  /** The caller's context with the file's `home` applied. Use it from here on. */
  context: Context;
}

function withHome(config: Config | undefined, context: Context): Context {
  return config?.home && !context.home && !envOf(context).SANDSEAL_HOME ? { ...context, home: config.home } : context;
}

export function namesSigners(options: TrustOptions | ProvenanceOptions): boolean {
  const { keys, certificateIdentity, certificateIdentityRegexp, roster }: TrustOptions = options;
  return Boolean(keys?.length || certificateIdentity?.length || certificateIdentityRegexp || roster);
}

function namesImage({ image, name }: ImageOptions): boolean {
  return image === undefined ? name !== undefined : !isAlias(image);
}

function configFor(options: ImageOptions, context: Context): Promise<Config | undefined> {
  return findConfig(options.config, context, namesImage(options) && namesSigners(options));
}

export async function withConfiguredHome(options: ImageOptions, context: Context): Promise<Context> {
  return withHome(await configFor(options, context), context);
}

/** Signers that the caller names replace all of the file's: `--key` must never widen what is trusted. */
function overlay<Options extends TrustOptions | ProvenanceOptions>(configured: Options | undefined, given: Options) {
  const noSigners = {
    keys: undefined,
    certificateIdentity: undefined,
    certificateIdentityRegexp: undefined,
    roster: undefined,
  };
  // The file's threshold applies to the file's keys, so it is dropped for a given roster, which has its own.
  const ownThreshold = 'roster' in given && given.roster !== undefined && { threshold: undefined };
  const isSet = (value: unknown) => (Array.isArray(value) ? value.length > 0 : value !== undefined);
  const set = Object.fromEntries(Object.entries(given).filter(([, value]) => isSet(value)));
  return { ...configured, ...(namesSigners(given) && noSigners), ...ownThreshold, ...set } as Options;
}

function merge(entry: ConfiguredImage | undefined, name: string, options: ImageOptions): Trust {
  const { image: _image, config: _config, ...given } = options;
  const provenance = given.provenance && overlay(entry?.trust.provenance, given.provenance);
  return { ...overlay<TrustOptions>(entry?.trust, { ...given, provenance }), name };
}

const aliasesOf = (images: ConfiguredImage[]) => images.map(({ alias }) => alias).join(', ');

function byAlias(alias: string, config: Config | undefined): ConfiguredImage {
  const entry = config?.images.find((image) => image.alias === alias);
  if (entry) return entry;
  const problem = config ? `${config.file} has no [image.${alias}]` : 'there is no sandseal.toml to look it up in';
  throw invalid('UNKNOWN_IMAGE', `"${alias}" is not an image reference, and ${problem}`, {
    hint: config?.images.length
      ? `It has: ${aliasesOf(config.images)}.`
      : 'Pass --config FILE, or a whole reference such as HOST/REPO or oci:DIR.',
  });
}

const placeOf = (reference: Reference) => ('path' in reference ? resolve(reference.path) : locationOf(reference));

function entriesFor(images: ConfiguredImage[], name: string | undefined, source: Reference | undefined) {
  const named = images.filter(({ trust }) => name === undefined || trust.name === name);
  const samePlace = named.filter((image) => source && placeOf(image.source) === placeOf(source));
  if (samePlace.length > 0) return samePlace;
  const wanted = name ?? (source && repositoryName(source));
  return images.filter(({ trust }) => wanted === undefined || trust.name === wanted);
}

function choose(options: ImageOptions, config: Config | undefined) {
  const name = options.name === undefined ? undefined : normalizeName(options.name);
  if (options.image !== undefined && isAlias(options.image)) return { name, entry: byAlias(options.image, config) };
  const source = options.image === undefined ? undefined : parseReference(options.image);
  const entries = entriesFor(config?.images ?? [], name, source);
  if (entries.length > 1) {
    throw invalid('AMBIGUOUS_IMAGE', `${config?.file} has several images that could be meant: ${aliasesOf(entries)}`, {
      hint: source ? 'Say which with --name, or use the NAME of its table.' : 'Choose one with --image NAME.',
    });
  }
  return { name, source, entry: entries[0] };
}

function resolveWith(config: Config | undefined, options: ImageOptions, context: Context): ResolvedImage {
  const { entry, source = entry?.source, name: given } = choose(options, config);
  const name = given ?? entry?.trust.name ?? (source && repositoryName(source));
  if (name === undefined && source) {
    throw invalid('NAME_NEEDED', `${locationOf(source)} has no repository name of its own, and signatures name one`, {
      hint: 'Add --name HOST/REPO.',
    });
  }
  if (name === undefined) {
    throw invalid(
      'IMAGE_NEEDED',
      `no image is named, and ${config ? `${config.file} has none` : 'there is no sandseal.toml'}`,
      {
        hint: 'Pass --image REF or --name HOST/REPO with --key PUB, or --config FILE.',
      },
    );
  }
  if (entry) debug(context, `using [image.${entry.alias}] of ${config?.file}`);
  const trust = merge(entry, name, options);
  return { alias: entry?.alias, source, trust, format: entry?.format, context: withHome(config, context) };
}

/** The one image that the options mean. It reads no key and opens no store. */
export async function resolveImage(options: ImageOptions, context: Context): Promise<ResolvedImage> {
  return resolveWith(await configFor(options, context), options, context);
}

/**
 * Adds the format from a `sandseal.toml` in the working folder, where that file was passed over. A format turns no
 * check off, so it holds for a caller who names the image and its signers too.
 */
export async function withConfiguredFormat(image: ResolvedImage, named: string | undefined): Promise<ResolvedImage> {
  if (image.alias !== undefined) return image;
  const config = await findConfig(named, { ...image.context, onProgress: undefined }).catch((error) => {
    warn(image.context, `no format is taken from sandseal.toml: ${messageOf(error)}`);
  });
  const entry = config?.images.find(({ trust, format }) => format && trust.name === image.trust.name);
  return { ...image, format: entry?.format };
}

/**
 * For a signer, who needs only the place and the name. A file in the working folder cannot rename a registry's image.
 */
export async function resolveToSign({ image, name, config }: ImageOptions, context: Context): Promise<ResolvedImage> {
  const options = { image, name };
  const hasName = namesImage(options) && (name ?? repositoryName(parseReference(image ?? ''))) !== undefined;
  return withConfiguredFormat(resolveWith(await findConfig(config, context, hasName), options, context), config);
}

/** Like `resolveImage`, but every image of the file when the options choose none. */
export async function resolveImages(options: ImageOptions, context: Context): Promise<ResolvedImage[]> {
  const config = await configFor(options, context);
  const wantsAll = options.image === undefined && options.name === undefined && config?.images.length;
  const images = wantsAll ? config.images.map(({ alias }) => alias) : [options.image];
  return images.map((image) => resolveWith(config, { ...options, image }, context));
}

/** Where the image is: its source, else the repository that it is named after. */
export const referenceOf = ({ source, trust }: ResolvedImage): Reference => source ?? parseReference(trust.name);
