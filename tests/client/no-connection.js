// Preloaded: ends the process with status 99 as soon as it connects a socket or looks up a name.
import dns from 'node:dns';
import { Socket } from 'node:net';

const leave = () => process.exit(99);
Socket.prototype.connect = leave;
dns.lookup = leave;
