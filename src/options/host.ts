import { functionOptions } from './context.ts';

export const checkHost = functionOptions<Record<never, never>>({});

export const cleanCache = checkHost;
