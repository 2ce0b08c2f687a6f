import { Type } from 'class-transformer';
// @ts-expect-error class-transformer ships its storage without a declaration beside it.
import { defaultMetadataStorage } from 'class-transformer/cjs/storage.js';
import type { MetadataStorage } from 'class-transformer/types/MetadataStorage.js';

/** What `@Type`, `@Expose`, `@Exclude` and `@Transform` have stored. class-transformer has no public way to read it. */
export const transformerStorage = defaultMetadataStorage as MetadataStorage;

/** Whether the storage is the one that decorators write to. A bundler may give the app another build of the package. */
export const IS_STORAGE_SHARED = ((): boolean => {
  class Probe {}
  Type(() => String)(Probe.prototype, 'probe');
  return transformerStorage.findTypeMetadata(Probe, 'probe') !== undefined;
})();

/** What one `@Type` has stored. */
export type TypeMetadata = ReturnType<MetadataStorage['findTypeMetadata']>;
