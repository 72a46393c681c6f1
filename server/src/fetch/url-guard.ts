// Keeps a link from reaching the machines behind the server.
import { lookup } from 'node:dns/promises';
import { isIP } from 'node:net';
import { hostOf, inRanges, isLoopback } from '../config/address.ts';
import type { Config } from '../config/server-config.ts';
import { Refusal } from '../errors.ts';

const MAX_URL_LENGTH = 8192;

/** The ranges that IANA's registries of special addresses list as not globally reachable, and multicast. */
const SPECIAL_IPV4 = [
  '0.0.0.0/8',
  '10.0.0.0/8',
  '100.64.0.0/10',
  '127.0.0.0/8',
  '169.254.0.0/16',
  '172.16.0.0/12',
  '192.0.0.0/24',
  '192.0.2.0/24',
  '192.88.99.0/24',
  '192.168.0.0/16',
  '198.18.0.0/15',
  '198.51.100.0/24',
  '203.0.113.0/24',
  '224.0.0.0/3',
];

const isSpecial = inRanges([
  ...SPECIAL_IPV4,
  // NAT64 carries an IPv4 address in the last 32 bits.
  ...SPECIAL_IPV4.map((range) => range.replace(/(.+)\/(\d+)/, (_, start, bits) => `64:ff9b::${start}/${96 + +bits}`)),
  // Teredo and other assignments of the IETF, documentation, and 6to4.
  '2001::/23',
  '2001:db8::/32',
  '3fff::/20',
  '2002::/16',
]);
const isGlobalIpv6 = inRanges(['2000::/3', '64:ff9b::/96']);

export const isPublicAddress = (address: string) =>
  !isSpecial(address) && (isIP(address) === 4 || isGlobalIpv6(address));

const notPublic = () =>
  new Refusal(400, 'The link leads to a private or local address. Download the file yourself, and upload it.');

export class UrlGuard {
  readonly #options: Config['fetch'];
  readonly #isAllowed: (address: string) => boolean;

  constructor(options: Config['fetch']) {
    this.#options = options;
    const isListed = inRanges(options.allow);
    this.#isAllowed = (address) => isListed(address) || isPublicAddress(address);
  }

  /** Tests replace this. */
  resolve = async (name: string): Promise<string[]> =>
    (await lookup(name, { all: true })).map(({ address }) => address);

  /** Refuses all that can be seen from the URL alone. The parser turns every spelling of an address into one form. */
  parse(text: string, base?: URL): URL {
    if (!this.#options.enabled) throw new Refusal(400, 'This server does not fetch links. Upload the file.');
    const url = text.length <= MAX_URL_LENGTH && URL.canParse(text, base?.href) ? new URL(text, base) : undefined;
    if (url?.protocol !== 'http:' && url?.protocol !== 'https:') {
      throw new Refusal(400, 'The link must be a whole web address that starts with https:// or http://.');
    }
    const host = hostOf(url);
    const address = isIP(host) ? host : isLoopback(host) ? '127.0.0.1' : undefined;
    if (address && !this.#isAllowed(address)) throw notPublic();
    return url;
  }

  /**
   * Where to connect for this URL. The caller must use these very addresses: looking the name up again could give
   * another answer than the one that was checked.
   */
  async addressesOf(url: URL, isProxied: boolean): Promise<string[]> {
    const host = hostOf(url);
    if (!isIP(host) && isProxied && this.#options['proxy-resolves-names']) return [host];
    const addresses = isIP(host) ? [host] : await this.resolve(host);
    if (!addresses.every(this.#isAllowed)) throw notPublic();
    return addresses;
  }
}
