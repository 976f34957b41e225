"""The published scheme: HLL fluxes at cell centres, and one plate solve in each stage."""
