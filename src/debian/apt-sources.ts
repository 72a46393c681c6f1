// Finds Debian's mirrors among the host's APT sources. A wrong guess only wastes a request, since all is verified.
import { type Context, debug, warn } from '../io/context.ts';
import { messageOf } from '../io/errors.ts';
import { pastedInShell } from '../io/pasted-in-code.ts';
import { type AptConfig, readAptFile } from './apt-config.ts';
import { parseControl } from './control.ts';

export const DEBIAN = 'debian';
export const SECURITY = 'debian-security';

export const isDebianArchive = (archive: string) => archive === DEBIAN || archive === SECURITY;

const RELEASES = 'buster bullseye bookworm trixie forky duke sid oldoldstable oldstable stable testing unstable'.split(
  ' ',
);

/** Only for guesses and suggestions: a later release works without being listed. */
export const KNOWN_SUITES = RELEASES.flatMap((name) =>
  ['', '-updates', '-security', '-backports'].map((end) => name + end),
);

export interface AptSource {
  uri: string;
  suite: string;
  components: string[];
  signedBy: string | undefined;
}

/** Security updates live in an archive of their own, with its own keys. */
export const archiveOf = (suite: string) => (/-security$|\/updates$/.test(suite) ? SECURITY : DEBIAN);

export function parseSourcesList(text: string): AptSource[] {
  return text.split('\n').flatMap((line) => {
    const [, options = '', rest = ''] = /^deb\s+(\[[^\]]*\])?([^#]*)/.exec(line.trim()) ?? [];
    const [uri, suite, ...components] = rest.trim().split(/\s+/);
    return uri && suite ? [{ uri, suite, components, signedBy: /signed-by=([^\s\]]+)/.exec(options)?.[1] }] : [];
  });
}

export function parseDeb822Sources(text: string, source: string): AptSource[] {
  return parseControl(text, source)
    .filter((entry) => entry.words('Types').includes('deb') && !/^(no|false)$/i.test(entry.get('Enabled') ?? ''))
    .flatMap((entry) => {
      const shared = { components: entry.words('Components'), signedBy: entry.get('Signed-By') };
      return entry.words('URIs').flatMap((uri) => entry.words('Suites').map((suite) => ({ uri, suite, ...shared })));
    });
}

function isDebian({ uri, suite, components, signedBy }: AptSource): boolean {
  if (!components.some((component) => /(^|\/)main$/.test(component))) return false;
  if (signedBy?.includes('debian-archive')) return true;
  // Vendors name their suites after Debian's too, but sign them with keys of their own.
  return RELEASES.includes(suite.split(/[-/]/)[0] ?? '') && (!signedBy || /\/debian(-security)?\/?$/.test(uri));
}

async function urlsOf(uri: string): Promise<string[]> {
  const list = /^mirror\+file:(.+)/.exec(uri)?.[1];
  const uris = list ? ((await readAptFile(list)).match(/^[^\s#]+/gm) ?? []) : [uri];
  return uris.filter((one) => /^(https?|file):/.test(one) && URL.canParse(one));
}

/** The host's mirrors, in APT's order. */
export async function hostMirrors(config: AptConfig, context: Context): Promise<{ archive: string; url: string }[]> {
  const sources: AptSource[] = [];
  for (const file of await config.sourceFiles()) {
    const text = await readAptFile(file);
    // Only a warning, since these files belong to APT and another mirror may work.
    const pasted = pastedInShell(text, { code: 'BAD_SETTING', source: file });
    if (pasted) warn(context, `${pasted.message}. ${pasted.hint}`);
    try {
      sources.push(...(file.endsWith('.sources') ? parseDeb822Sources(text, file) : parseSourcesList(text)));
    } catch (error) {
      debug(context, `passing over ${messageOf(error)}`);
    }
  }
  const mirrors = sources.filter(isDebian).map(async ({ uri, suite }) => {
    return (await urlsOf(uri)).map((url) => ({ archive: archiveOf(suite), url }));
  });
  return (await Promise.all(mirrors)).flat();
}
