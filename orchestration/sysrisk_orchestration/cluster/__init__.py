"""The cluster profile: Celery workers, Dagster on Postgres, and the stack that runs them."""
