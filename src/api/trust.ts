import { lazy } from './lazy.ts';

export type { PublishResult } from '../release/publish.ts';
export type { GoodSignature } from '../trust/check.ts';
export type { GeneratedKey, GenerateKeyOptions } from '../trust/keys/generate.ts';
export type { KeyOptions } from '../trust/keys/open-key.ts';
export type { ListedKey } from '../trust/keys/token.ts';
export type { ImageOptions, TrustOptions } from '../trust/options.ts';
export type { Order } from '../trust/order.ts';
export type { SignOptions, SignResult } from '../trust/sign.ts';
export type { SigningOptions } from '../trust/signing/options.ts';
export type { SignatureFolderOptions, VerifiedFolders } from '../trust/verify-folders.ts';
export type { VerifyResult } from '../trust/verify-image.ts';

export const generateKey = lazy(async () => (await import('../trust/keys/generate.ts')).generateKey);
export const getPublicKey = lazy(async () => (await import('../trust/keys/open-key.ts')).getPublicKey);
export const listKeys = lazy(async () => (await import('../trust/keys/token.ts')).listKeys);
export const signImage = lazy(async () => (await import('../trust/sign.ts')).signImage);
export const publishSignatures = lazy(async () => (await import('../release/publish.ts')).publishSignatures);
export const verifyImage = lazy(async () => (await import('../trust/verify-image.ts')).verifyImage);
export const verifySignatures = lazy(async () => (await import('../trust/verify-folders.ts')).verifySignatures);
