import { invalid } from '../../io/errors.ts';
import { hostPlatform, parsePlatform } from '../../oci/platform.ts';

const ANY_PLATFORM = 'all';

export const isPlatformKey = (text: string) => /^(all|[a-z0-9]+\/[a-z0-9_]+(\/v\d+)?)$/.test(text);

/** `linux/aarch64` and `linux/arm64` are one platform. */
function canonical(platform: string): string {
  const [os, architecture, ...variant] = platform.split('/');
  return architecture ? [os, parsePlatform(`linux/${architecture}`).architecture, ...variant].join('/') : platform;
}

/** The platform that was asked for, else this machine's own: not that of its containers. */
export function chosenPlatform(text: string | undefined): string {
  if (text === undefined) {
    return `${process.platform === 'win32' ? 'windows' : process.platform}/${hostPlatform().architecture}`;
  }
  if (isPlatformKey(text)) return canonical(text);
  throw invalid('BAD_PLATFORM', `"${text}" is not a platform`, {
    hint: 'Write it like linux/amd64, darwin/arm64 or windows/amd64.',
  });
}

/** The one of `keys` that serves `platform`: its own, else the fallback. */
export function keyFor(platform: string, keys: string[]): string | undefined {
  return keys.find((key) => canonical(key) === platform) ?? keys.find((key) => key === ANY_PLATFORM);
}
