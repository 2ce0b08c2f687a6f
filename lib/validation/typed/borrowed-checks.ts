import type { BorrowedRules, ObjectNode } from '../../protocol/types-file/format.js';
import type { Class } from '../../protocol/types.js';
import type { Check, CheckRun } from '../check-run.js';
import type { DtoChecks } from '../dto-check.js';
import type { DtoInstance } from '../dto-rules.js';
import type { RuledClasses } from './ruled-classes.js';

/** Holds a type that is made from classes, such as `Partial<User>`, to the rules that those have on its members. */
export class BorrowedChecks {
  constructor(
    private readonly classes: RuledClasses,
    private readonly dtos: DtoChecks,
  ) {}

  /** The rules run once the whole object is of its type, since one may read another member. */
  after(byType: Check, node: ObjectNode): Check {
    const owners = this.rulesOf(node).flatMap((rules) => {
      const type = this.classOf(rules);
      return type ? { type, names: rules.holdFor } : [];
    });
    if (owners.length === 0) return byType;
    return (value, run) => {
      const faults = run.count;
      const checked = byType(value, run) as DtoInstance;
      if (run.count > faults || run.isFull) return checked;
      for (const { type, names } of owners) this.apply(type, names, value as DtoInstance, checked, run);
      return checked;
    };
  }

  warnings(node: ObjectNode): string[] {
    return this.rulesOf(node)
      .filter((rules) => !rules.isCompiled && !this.classOf(rules))
      .map(
        ({ className = 'a class' }) =>
          `The class-validator rules of ${className} do not hold in the types that are made from it, since it is not loaded ` +
          "or shares its name with another class. Import its file for its effect too, as in import './line.dto.js', or rename it.",
      );
  }

  private rulesOf({ borrowedRules = [] }: ObjectNode): BorrowedRules[] {
    return this.dtos.validates ? borrowedRules : [];
  }

  private classOf({ declared, ...rules }: BorrowedRules): Class | undefined {
    const members = declared.map((member) => ({ ...member, type: { kind: 'unknown' as const } }));
    return this.classes.find({ ...rules, kind: 'object', members });
  }

  private apply(type: Class, names: string[], sent: DtoInstance, checked: DtoInstance, run: CheckRun): void {
    const rules = this.dtos.rulesOf(type);
    // A rule may ask its object for its class. The handler still gets a plain object.
    const subject = Object.setPrototypeOf({ ...checked }, type.prototype as object) as DtoInstance;
    for (const name of names) {
      const member = rules.get(name);
      if (!member || !Object.hasOwn(checked, name) || checked[name] === undefined || run.isFull) continue;
      if (member.readsText) subject[name] = sent[name];
      run.enter(name);
      member.check(subject, run);
      run.leave();
    }
  }
}
