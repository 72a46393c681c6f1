import { invalid } from '../io/errors.ts';

export interface Platform {
  os: string;
  architecture: string;
  variant?: string | undefined;
}

const ARCHITECTURE_ALIASES = new Map([
  ['x64', 'amd64'],
  ['x86_64', 'amd64'],
  ['aarch64', 'arm64'],
  ['ia32', '386'],
  ['i386', '386'],
  ['ppc64', 'ppc64le'],
]);
const DEFAULT_VARIANTS = new Map([
  ['amd64', 'v1'],
  ['arm64', 'v8'],
  ['arm', 'v7'],
]);

const canonicalArchitecture = (name: string) => ARCHITECTURE_ALIASES.get(name) ?? name;

/** Takes `linux/arm64`, `linux/arm/v7`, or an architecture alone, also as `uname` spells it. */
export function parsePlatform(text: string): Platform {
  const full = /^(linux|darwin|windows|freebsd|unknown)\//.test(text) ? text : `linux/${text}`;
  const [, os, architecture, variant] = /^([a-z]+)\/([a-z0-9_]+)(?:\/(v[\d.]+))?$/.exec(full) ?? [];
  if (!os || !architecture) {
    throw invalid('BAD_PLATFORM', `"${text}" is not a platform`, {
      hint: 'Write it like linux/amd64 or linux/arm/v7.',
    });
  }
  return { os, architecture: canonicalArchitecture(architecture), ...(variant && { variant }) };
}

export function formatPlatform({ os, architecture, variant }: Platform): string {
  return [os, architecture, variant].filter(Boolean).join('/');
}

/** What this machine's containers run as: Linux, on macOS and Windows too. */
export function hostPlatform(): Platform {
  return { os: 'linux', architecture: canonicalArchitecture(process.arch) };
}

const variantOf = (platform: Platform) => platform.variant || DEFAULT_VARIANTS.get(platform.architecture) || '';

/** 0 for the same platform, more for an older variant that `wanted` can also run, undefined for one that it cannot. */
export function platformDistance(wanted: Platform, offered: Platform): number | undefined {
  if (wanted.os !== offered.os || wanted.architecture !== offered.architecture) return undefined;
  if (variantOf(wanted) === variantOf(offered)) return 0;
  const generations = Number(variantOf(wanted).slice(1)) - Number(variantOf(offered).slice(1));
  return generations > 0 ? generations : undefined;
}

/** In their usual spelling, sorted, each once. */
export function distinctPlatforms(texts: string[]): string[] {
  return [...new Set(texts.map((text) => formatPlatform(parsePlatform(text))))].sort();
}
