/**
 * The version of every rule that turns a lock into bytes: layering, tar headers, gzip, the clean-up after scripts, the
 * config and the manifests. A lock records it. Changing any rule means a new version, with the old rules kept.
 * Version 2 differs from 1 in what it leaves of the scripts' work, and in naming itself in an annotation.
 */
export const PACKER_FORMAT = 2;

/**
 * 2000-01-01: the time of every folder and generated file, and the `SOURCE_DATE_EPOCH` of scripts. The snapshot date
 * would change layers every day, and zero means "unknown" to fontconfig and is too early for zip files.
 */
export const FIXED_TIME = 946_684_800;
