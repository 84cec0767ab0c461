"""Reading and writing: footage, detection tables, annotations, exports."""
