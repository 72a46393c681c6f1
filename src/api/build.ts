import { lazy } from './lazy.ts';

export type { BuildOptions } from '../build/build.ts';
export type { BuildAllOptions } from '../build/build-all.ts';
export type { BuildResult } from '../build/publish.ts';

export const buildImage = lazy(async () => (await import('../build/build.ts')).buildImage);
export const buildAllImages = lazy(async () => (await import('../build/build-all.ts')).buildAllImages);
