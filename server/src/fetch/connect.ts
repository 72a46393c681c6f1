// A connection to an address that has been checked, directly or through a proxy.
import { once } from 'node:events';
import { request as httpRequest } from 'node:http';
import { request as httpsRequest } from 'node:https';
import { connect, isIP, type Socket } from 'node:net';
import querystring from 'node:querystring';
import { SocksClient } from 'socks';
import { type Address, formatAddress, hostOf } from '../config/address.ts';

const CONNECT_MS = 15_000;

/** A URL may hold a `%` that starts no escape, on which `decodeURIComponent` would throw. */
const loginOf = ({ username, password }: URL) => [username, password].map((part) => querystring.unescape(part));

export const basicLogin = (url: URL) => `Basic ${Buffer.from(loginOf(url).join(':')).toString('base64')}`;

async function throughSocks(proxy: URL, destination: Address): Promise<Socket> {
  const [userId, password] = loginOf(proxy);
  const { socket } = await SocksClient.createConnection({
    command: 'connect',
    proxy: { type: 5, host: hostOf(proxy), port: Number(proxy.port || 1080), userId, password },
    destination,
    timeout: CONNECT_MS,
  });
  return socket;
}

/** Also for plain HTTP: a proxy that is given the whole URL would look the name up again. */
async function throughTunnel(proxy: URL, destination: Address): Promise<Socket> {
  const path = formatAddress(destination);
  const request = (proxy.protocol === 'https:' ? httpsRequest : httpRequest)(proxy.origin, {
    method: 'CONNECT',
    path,
    // Node would otherwise expect the proxy's certificate to name the destination.
    servername: isIP(hostOf(proxy)) ? '' : hostOf(proxy),
    headers: { host: path, ...(proxy.username && { 'proxy-authorization': basicLogin(proxy) }) },
    agent: false,
  });
  const timer = setTimeout(() => request.destroy(new Error('the proxy did not answer')), CONNECT_MS);
  const [{ statusCode }, socket] = await once(request.end(), 'connect').finally(() => clearTimeout(timer));
  if (statusCode === 200) return socket;
  socket.destroy();
  throw new Error(`the proxy answered ${statusCode}`);
}

async function directly({ host, port }: Address): Promise<Socket> {
  const socket = connect(port, host);
  const timer = setTimeout(() => socket.destroy(new Error('the site did not answer')), CONNECT_MS);
  await once(socket, 'connect').finally(() => clearTimeout(timer));
  return socket;
}

/** Tries the addresses in turn. */
export async function connectTo(hosts: string[], port: number, proxy: URL | undefined, signal: AbortSignal) {
  let failure: unknown = new Error('the name has no address');
  for (const host of hosts) {
    signal.throwIfAborted();
    try {
      if (!proxy) return await directly({ host, port });
      return await (proxy.protocol.startsWith('socks') ? throughSocks : throughTunnel)(proxy, { host, port });
    } catch (error) {
      failure = error;
    }
  }
  throw failure;
}
