// The settings of the host's APT that say how to reach its mirrors: folders, proxies and logins. They are only read.
import { readdir } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { type Context, envOf } from '../io/context.ts';
import { readTextFile } from '../io/files.ts';
import { compareText } from '../io/text.ts';

const MAX_FILE_BYTES = 1024 * 1024;
const MAX_SCOPE_DEPTH = 32;
const TOKEN = /"[^"\n]*"|\/\/.*|#.*|\/\*[\s\S]*?(?:\*\/|$)|[{};]|[^\s{};"]+/g;

/** A file that we may not read, as `auth.conf` often is, counts as empty. */
export const readAptFile = (path: string) => readTextFile(path, MAX_FILE_BYTES).catch(() => '');

/** Values by their lower-case names, such as `acquire::http::proxy`. Lists are left out. */
export function parseAptConf(text: string): Map<string, string> {
  const values = new Map<string, string>();
  const scopes: string[] = [];
  let words: string[] = [];
  for (const [token] of text.matchAll(TOKEN)) {
    if (/^(#|\/\/|\/\*)/.test(token)) continue;
    if (!/^[{};]$/.test(token)) {
      words.push(token.replaceAll('"', ''));
      continue;
    }
    const [name = '', value] = words;
    if (value !== undefined) values.set([...scopes, name].join('::').toLowerCase(), value);
    if (token === '{' && scopes.push(name) > MAX_SCOPE_DEPTH) break;
    if (token === '}') scopes.pop();
    words = [];
  }
  return values;
}

/** The `Authorization` header that a netrc-style `auth.conf` gives for `url`. */
export function loginFor(authConf: string, url: URL): string | undefined {
  for (const entry of authConf
    .replace(/^[ \t]*#.*$/gm, '')
    .split(/(?:^|\s)machine\s/)
    .slice(1)) {
    const [machine = '', ...words] = entry.trim().split(/\s+/);
    // As in APT, a login goes over plain HTTP only where the entry spells that out.
    const scope = URL.parse(machine.includes('://') ? machine : `https://${machine}`);
    if (scope?.protocol !== url.protocol || scope.hostname !== url.hostname) continue;
    if ((scope.port && scope.port !== url.port) || !url.pathname.startsWith(scope.pathname)) continue;
    const after = (key: string) => words.find((_word, index) => index % 2 === 1 && words[index - 1] === key) ?? '';
    return `Basic ${Buffer.from(`${after('login')}:${after('password')}`).toString('base64')}`;
  }
  return undefined;
}

export class AptConfig {
  readonly #values = new Map<string, string>();

  /** Like APT, it first reads the file that `APT_CONFIG` names, which may change where the other files are. */
  static async read(context: Context): Promise<AptConfig> {
    const config = new AptConfig();
    const first = envOf(context).APT_CONFIG;
    if (first) await config.#add([first]);
    await config.#add(await config.#parts('parts', 'apt.conf.d', /^[\w-]+$|\.conf$/));
    await config.#add([config.#path('main', 'apt.conf')]);
    return config;
  }

  async sourceFiles(): Promise<string[]> {
    const parts = await this.#parts('sourceparts', 'sources.list.d', /\.(list|sources)$/);
    return [this.#path('sourcelist', 'sources.list'), ...parts];
  }

  async authConf(): Promise<string> {
    const files = [this.#path('netrc', 'auth.conf'), ...(await this.#parts('netrcparts', 'auth.conf.d', /\.conf$/))];
    return (await Promise.all(files.map(readAptFile))).join('\n');
  }

  proxyFor(url: URL): string | undefined {
    const schemes = url.protocol === 'https:' ? ['https', 'http'] : ['http'];
    const names = [`proxy::${url.hostname}`, 'proxy'].flatMap((key) => schemes.map((one) => `acquire::${one}::${key}`));
    const proxy = names.map((name) => this.#values.get(name)).find(Boolean);
    return /^(direct|false)$/i.test(proxy ?? '') ? undefined : proxy;
  }

  async #add(files: string[]): Promise<void> {
    for (const file of files)
      for (const [name, value] of parseAptConf(await readAptFile(file))) this.#values.set(name, value);
  }

  #path(key: string, fallback: string): string {
    const setting = (name: string, otherwise: string) => this.#values.get(name) ?? otherwise;
    return resolve(setting('dir', '/'), setting('dir::etc', 'etc/apt'), setting(`dir::etc::${key}`, fallback));
  }

  async #parts(key: string, fallback: string, pattern: RegExp): Promise<string[]> {
    const folder = this.#path(key, fallback);
    const names = await readdir(folder).catch(() => []);
    return names
      .filter((name) => pattern.test(name))
      .sort(compareText)
      .map((name) => join(folder, name));
  }
}
