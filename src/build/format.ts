/**
 * The version of every rule that turns a lock into bytes: layering, tar headers, gzip, the clean-up after scripts, the
 * config and the manifests. A lock records it. Changing any rule means a new version, with the old rules kept.
 */
export const PACKER_FORMAT = 1;
