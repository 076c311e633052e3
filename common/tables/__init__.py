"""Reads tables: recorded output, and the results that a program writes.

Every table takes the same steps, piece by piece, so that memory does not grow with its rows:

1. Find the table and name its columns. files.py picks the reader: one of dialects/, or text/
   for a plain table. memory.py reads Python objects. Each reader gives `Rows`.
2. Decide from the first rows what each column is for (plan.py, with the words of names.py).
3. Split by replication and by label (split.py), and watch for labels that step 2 missed
   (missed_labels.py).
4. Handle the places where a series' clock goes backwards (order.py).

pipeline.py joins steps 2 to 4.
"""
