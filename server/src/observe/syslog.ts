import { createSocket } from 'node:dgram';
import { connect, isIPv6, type Socket } from 'node:net';
import { hostname } from 'node:os';
import { hostOf } from '../config/address.ts';

const DAEMON_FACILITY = 3;
const SEVERITIES: Record<string, number> = { fatal: 2, error: 3, warn: 4, info: 6, debug: 7 };
const MAX_BACKLOG_BYTES = 1_000_000;

/** One line of the log as an RFC 5424 message. */
function toMessage(line: string): Buffer {
  const { level, time } = JSON.parse(line);
  const priority = DAEMON_FACILITY * 8 + (SEVERITIES[level] ?? 6);
  return Buffer.from(`<${priority}>1 ${time} ${hostname()} sandseal-server ${process.pid} - - ${line.trimEnd()}`);
}

/** Lines are dropped while the syslog server is away or slow: logging must never stop the work or fill memory. */
export function syslogDestination(url: URL): { write(line: string): void } {
  const [host, port] = [hostOf(url), Number(url.port || 514)];
  const drop = () => {};
  if (url.protocol === 'udp:') {
    const socket = createSocket(isIPv6(host) ? 'udp6' : 'udp4').on('error', drop);
    socket.unref();
    return { write: (line) => socket.send(toMessage(line), port, host, drop) };
  }
  let socket: Socket | undefined;
  return {
    write(line) {
      if (!socket?.writable) socket = connect(port, host).on('error', drop).unref().resume();
      if (socket.writableLength > MAX_BACKLOG_BYTES) return;
      const message = toMessage(line);
      // RFC 6587's framing: the length, a space, the message.
      socket.write(Buffer.concat([Buffer.from(`${message.length} `), message]));
    },
  };
}
