/** The peers in `contenders/acquire.ts`. */
export const POOLS = [
  "generic-pool",
  "tarn",
  "lightning-pool",
  "sequelize-pool",
];
