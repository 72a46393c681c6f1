import { BlockList, isIP } from 'node:net';
import * as v from 'valibot';
import { Text } from './fields.ts';

export interface Address {
  host: string;
  port: number;
}

const HOST_AND_PORT = /^(?:\[([\da-f:.]+)\]|([\w.-]*)):(\d{1,5})$/i;

export const ListenAddress = v.pipe(
  Text,
  v.check(
    (text) => Number(HOST_AND_PORT.exec(text)?.[3]) <= 65535,
    'must be HOST:PORT, such as 127.0.0.1:8080, or :8080 for every IPv4 address',
  ),
  v.transform((text): Address => {
    const [, ipv6, host, port] = HOST_AND_PORT.exec(text) ?? [];
    return { host: ipv6 || host || '0.0.0.0', port: Number(port) };
  }),
);

/** An address, or a range such as `10.0.0.0/8`. */
export const AddressRange = v.pipe(
  Text,
  v.check((text) => {
    const [, address = '', bits = '0'] = /^([^/]+)(?:\/(\d+))?$/.exec(text) ?? [];
    return isIP(address) !== 0 && Number(bits) <= (isIP(address) === 4 ? 32 : 128);
  }, 'must be an IP address or a range, such as 10.0.0.0/8'),
);

const familyOf = (address: string) => (isIP(address) === 4 ? 'ipv4' : 'ipv6');

/** Returns a test for these ranges. An IPv4 range also holds its addresses in the form `::ffff:a.b.c.d`. */
export function inRanges(ranges: string[]): (address: string) => boolean {
  const list = new BlockList();
  for (const [address = '', bits] of ranges.map((range) => range.split('/'))) {
    if (bits === undefined) list.addAddress(address, familyOf(address));
    else list.addSubnet(address, Number(bits), familyOf(address));
  }
  return (address) => isIP(address) !== 0 && list.check(address, familyOf(address));
}

/** A URL's host as sockets take it: an IPv6 address loses its brackets. */
export const hostOf = (url: URL) => url.hostname.replace(/^\[|\]$/g, '');

/** A host in the form that `hostOf` gives. A scheme or a port around it is dropped. */
export const HostName = v.pipe(
  Text,
  v.transform((text) => {
    const url = text.includes('://') ? text : `http://${isIP(text) === 6 ? `[${text}]` : text}`;
    return URL.canParse(url) ? hostOf(new URL(url)) : text;
  }),
);

const isLoopbackAddress = inRanges(['127.0.0.0/8', '::1']);

export const isLoopback = (host: string) => isLoopbackAddress(host) || /(^|\.)localhost\.?$/i.test(host);

export const formatAddress = ({ host, port }: Address) => `${isIP(host) === 6 ? `[${host}]` : host}:${port}`;
