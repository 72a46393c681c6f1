import { invalid } from '../../io/errors.ts';
import { hostPlatform, parsePlatform } from '../../oci/platform.ts';

const ANY_PLATFORM = 'all';

export const isPlatformKey = (text: string) => /^(all|[a-z0-9]+\/[a-z0-9_]+(\/v\d+)?)$/.test(text);

const systemOf = (name: string) => name.replace(/^(mac(osx?)?|osx)$/, 'darwin').replace(/^win(32|64)?$/, 'windows');

/** `macos/aarch64`, `darwin/arm64/v8` and `darwin/arm64` are one platform. */
function canonical(platform: string): string {
  const [os = '', architecture, ...variant] = platform.split('/');
  if (!architecture) return platform;
  const parts = [systemOf(os), parsePlatform(`linux/${architecture}`).architecture, ...variant];
  return parts.join('/').replace(/\/arm64\/v8$/, '/arm64');
}

/** The platform that was asked for, else this machine's own: not that of its containers. */
export function chosenPlatform(text: string | undefined): string {
  if (text === undefined) {
    return `${systemOf(process.platform)}/${hostPlatform().architecture}`;
  }
  if (isPlatformKey(text)) return canonical(text);
  throw invalid('BAD_PLATFORM', `"${text}" is not a platform`, {
    hint: 'Write it like linux/amd64, darwin/arm64 or windows/amd64.',
  });
}

/** The one of `keys` that serves `platform`: its own, else the fallback. */
export function keyFor(platform: string, keys: string[]): string | undefined {
  if (keys.includes(platform)) return platform;
  return keys.find((key) => canonical(key) === platform) ?? keys.find((key) => key === ANY_PLATFORM);
}
