import type { VNode } from "preact";
import { Charts } from "./charts.tsx";
import "./data.css";
import { ExportCard } from "./export-card.tsx";
import { ImportCard } from "./import-card.tsx";
import { StorageCard, MaintenanceCard } from "./storage.tsx";

export function DataPage(): VNode {
  return (
    <>
      <StorageCard />
      <Charts />
      <ImportCard />
      <ExportCard />
      <MaintenanceCard />
    </>
  );
}
