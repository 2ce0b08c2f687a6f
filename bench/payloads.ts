export const TOKEN = 'Bearer t';

/** The nested value of six fields that each guarded method takes. */
export const USER = { name: 'Kim', age: 30, active: true, address: { city: 'Lyon', zip: '01234' } };

/** Every server that validates must refuse this, and name `zip`. */
export const INVALID_USER = { ...USER, address: { ...USER.address, zip: '1' } };

/** Every server that validates must drop the unknown member. */
export const PADDED_USER = { ...USER, isAdmin: true };

export interface Row {
  id: number;
  name: string;
  email: string;
  age: number;
  active: boolean;
}

/** A result of 100 rows, as the caller gets it. */
export const ROWS: Row[] = Array.from({ length: 100 }, (_, index) => ({
  id: index + 1,
  name: `User ${index + 1}`,
  email: `user${index + 1}@example.com`,
  age: 20 + (index % 50),
  active: index % 3 > 0,
}));

/** The same rows as the app stores them, with a member that the caller must not get. */
export const STORED_ROWS = ROWS.map((row) => ({ ...row, passwordHash: `hash-${row.id}` }));
