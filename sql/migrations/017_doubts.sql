ALTER TABLE caviar ADD COLUMN "recent_p" DOUBLE;
ALTER TABLE system_caviar ADD COLUMN "recent_p" DOUBLE;
ALTER TABLE merton ADD COLUMN "is_thin" BOOLEAN;
ALTER TABLE ramsi_scenarios ADD COLUMN "is_milder" BOOLEAN;
