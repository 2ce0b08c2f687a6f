export enum Category {
  Kitchen = 'kitchen',
  Tableware = 'tableware',
}

export interface Price {
  /**
   * @integer
   * @minimum 1
   */
  cents: number;
  currency: 'EUR' | 'USD';
}

export interface NewProduct {
  /**
   * @minLength 3
   * @maxLength 80
   */
  name: string;
  category?: Category;
  price: Price;
  /**
   * @integer
   * @minimum 0
   */
  stock: number;
}

export interface Product extends NewProduct {
  id: number;
  addedAt: Date;
}

export interface Reservation {
  productId: number;
  /**
   * @integer
   * @minimum 1
   */
  quantity: number;
}

export interface StockLevel {
  productId: number;
  stock: number;
}
