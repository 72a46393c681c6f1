import { lazy } from './lazy.ts';

export type { Sandbox } from '../client/sandbox.ts';
export type {
  Container,
  ContainerOptions,
  ContainerProcess,
  ProcessExit,
  ProcessOptions,
} from '../engine/container.ts';

export const openSandbox = lazy(async () => (await import('../client/sandbox.ts')).openSandbox);
