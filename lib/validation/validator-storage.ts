import { getMetadataStorage } from 'class-validator';

type RulesByClass = Map<unknown, { propertyName: string; type: string }[]>;

/** class-validator has no public list of its classes, and its lookup for one class searches them all. */
export function ownRules(): RulesByClass {
  return (getMetadataStorage() as unknown as { validationMetadatas: RulesByClass }).validationMetadatas;
}
