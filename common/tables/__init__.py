"""Reads tables: recorded output, and the results that a program writes.

Every table takes the same steps, piece by piece, so that memory does not grow with its rows:

1. Find the table and name its columns. files.py picks the reader: one of dialects/, or text/
   for a plain table. memory.py reads Python objects. Each reader gives `Rows`.
   Records with few of many keys have `sparse` columns too, which steps 2 and 5 pass over.
   Series that stand side by side are stacked (side_by_side.py), and summaries are left out
   (summary_rows.py).
2. Decide from the first rows what each column is for (plan.py, with the words of names.py).
3. Split by replication and by label (split.py), and watch for labels that step 2 missed
   (missed_labels.py).
4. Handle the places where a series' clock goes backwards (order.py).
5. Look for columns that hold the arguments of designs (designs.py). If there are any, the caller
   reads the tables again, and step 3 splits by design too.

pipeline.py joins these steps.
"""
