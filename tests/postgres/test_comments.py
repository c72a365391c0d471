UNCOMMENTED = """
WITH views AS (
    SELECT oid, obj_description(oid, 'pg_class') AS comment FROM pg_class
    WHERE relnamespace = 'hyperfile'::regnamespace AND relkind = 'v')
SELECT oid::regprocedure::text FROM pg_proc
WHERE pronamespace = 'hyperfile'::regnamespace AND obj_description(oid, 'pg_proc') IS NULL
UNION ALL
SELECT oid::regclass::text FROM views WHERE comment IS NULL
UNION ALL
SELECT oid::regclass || '.' || attname FROM views JOIN pg_attribute ON attrelid = oid
WHERE NOT starts_with(comment, 'Internal') AND col_description(oid, attnum) IS NULL
"""


def test_every_function_and_view_and_each_public_views_columns_have_a_comment(sql):
    assert sql.execute(UNCOMMENTED).fetchall() == []
